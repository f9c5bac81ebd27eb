#pragma once

#include "core/model/model_detail.hpp"

namespace dmdc {

/// Gives each of the model's own modes the intervals that cover the same mode in each rival.
void set_intervals(std::vector<Eigenvalue>& spectrum, const Modes& modes, const Rivals& rivals,
                   double dt);

}  // namespace dmdc
