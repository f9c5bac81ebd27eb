#pragma once

#include "core/predictor/modes.hpp"

namespace dmdc {

inline constexpr double steps_of_a_ramp = 100;

/// The steps after its dead time in which a plant's response to a step settles, or else shows that
/// it does not. `errors` are the standard errors of `modes` that count. A ramp needs `of_a_ramp`
/// steps.
double steps_to_settle(const Modes& modes, const Vector& errors,
                       double of_a_ramp = steps_of_a_ramp);

}  // namespace dmdc
