#pragma once

// The check for a plant that is not linear.

#include "core/search/identified.hpp"
#include "core/trust/outliers.hpp"

namespace dmdc {

/// Finds errors that products of the latest states and inputs predict. Other flaws can look a
/// little like that, so beside one the products must predict much.
MaybeFinding find_curvature(const Replay& replay, const Outliers& outliers, bool has_other_flaw);

/// The same for the errors of a system's filter. `sample` has the snapshots of its signals.
MaybeFinding find_curvature(const Subject& subject, const Identification& found, const Track& track,
                            const Sample& sample, bool has_other_flaw);

}  // namespace dmdc
