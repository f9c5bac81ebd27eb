#pragma once

// The check for a plant that is not linear.

#include "core/trust/trace/outliers.hpp"

namespace dmdc {

/// Finds errors that products of the latest states and inputs predict. Other flaws can look a
/// little like that, so beside one the products must predict much.
MaybeFinding find_curvature(const Trace& trace, const Outliers& outliers, bool has_other_flaw);

}  // namespace dmdc
