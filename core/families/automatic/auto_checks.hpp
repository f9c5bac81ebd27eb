#pragma once

// The checks that only `auto` makes.

#include "core/families/automatic/path_fit.hpp"
#include "core/families/innovations/innovation_fit.hpp"

namespace dmdc {

/// Adds to the fit's findings and notes. `paths` are set if they are its model.
void check_automatic(InnovationFit& fit, const Trajectory& as_read,
                     const std::optional<PathFit>& paths);

}  // namespace dmdc
