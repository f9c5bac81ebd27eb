#pragma once

// The method `auto`. A search finds the order and the dead times, and takes seconds. Between
// searches, its system is refreshed on the record as that is then.

#include "core/ingest/fit_input.hpp"

namespace dmdc {

/// Whether a controller seems to have set some input of the record, as `auto` sees that.
bool is_in_a_loop(const FitInput& input);

}  // namespace dmdc
