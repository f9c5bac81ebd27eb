#pragma once

#include "core/predictor/rival.hpp"

namespace dmdc {

/// The first `most` of `Model::paths`, with the intervals that these rivals give.
std::vector<Path> paths_of(const Model& model, const Rivals& rivals, Index most);

}  // namespace dmdc
