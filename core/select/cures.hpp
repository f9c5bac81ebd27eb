#pragma once

#include "core/families/family.hpp"

namespace dmdc {

/// All the checks of a model.
Examination examine(const Fitted& fitted);

/// Tries each remedy, and leaves a finding only the best that works. One works if the model that
/// it gives has lost that warning, shows no bias, and does not diverge on held-back blocks.
/// Findings that are only effects of a cured one are dropped. A trial of `auto` would be a whole
/// search, so that is offered by the kind of flaw.
void try_remedies(const Fitted& fitted, const Outlook& outlook, Examination& examination);

}  // namespace dmdc
