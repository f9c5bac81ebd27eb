#pragma once

#include "core/predictor/modes.hpp"

namespace dmdc {

/// The steps after its dead time in which a plant's response to a step settles, or else shows that
/// it does not. `errors` are the standard errors of `modes` that count.
double steps_to_settle(const Modes& modes, const Vector& errors);

}  // namespace dmdc
