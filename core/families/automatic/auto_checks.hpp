#pragma once

// The checks that only `auto` makes.

#include "core/families/automatic/path_fit.hpp"
#include "core/families/innovations/innovation_fit.hpp"

namespace dmdc {

/// These add to the fit's findings and notes. The first needs only the readings.
void check_logging(InnovationFit& fit, const Trajectory& as_read);
/// For the most likely model. `paths` are set if they are that.
void check_likeliest(InnovationFit& fit, const std::optional<PathFit>& paths);

}  // namespace dmdc
