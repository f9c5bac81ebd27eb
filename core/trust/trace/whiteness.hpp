#pragma once

#include "core/trust/trace/trace.hpp"

namespace dmdc {

/// Asks whether the past predicts the model's errors on the `usable` pairs. A right model's errors
/// are white.
Whiteness test_whiteness(const Trace& trace, const std::vector<Group>& groups,
                         const Sample& usable);

}  // namespace dmdc
