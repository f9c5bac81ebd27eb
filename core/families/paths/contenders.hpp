#pragma once

// What a search leaves open about the paths of one state.

#include "core/families/paths/path_rival.hpp"

namespace dmdc::box_jenkins {

struct Contenders {
  Estimate best;
  std::vector<PathRival> rivals;  ///< The paths of the others, the nearest first.
};

/// `pool` has the structures of a search, the best first. To them this adds those that a search
/// would miss: a path that is not there, and a slow lag that is much slower still.
Contenders contenders_among(const std::vector<Estimate>& pool, const Series& series,
                            Likelihood& likelihood);

}  // namespace dmdc::box_jenkins
