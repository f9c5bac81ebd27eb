#pragma once

// A fit of paths as one system in innovation form. It then predicts, filters and is published as
// any other.

#include "core/families/automatic/path_fit.hpp"
#include "core/families/innovations/innovation_model.hpp"

namespace dmdc {

/// Replaces the system of `model`, its taps and its errors. Its conditioning stays.
void adopt(InnovationModel& model, const PathFit& fit);

}  // namespace dmdc
