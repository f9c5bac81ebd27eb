#pragma once

#include "dmdc/model.hpp"

namespace dmdc {

/// The most that `Model::paths` gives.
inline constexpr Index most_paths = 64;

/// What a model's optional parts will be like, known without making them.
struct ModelExtents {
  Index stack = 0;  ///< The rows of `basis`, `modes` and `full`.
  Index state_space_order = 0;
  bool has_latest = false;  ///< Whether `latest` has enough snapshots to give.
  Index terms = 0;          ///< The most that `Model::terms` gives.
};

ModelExtents extents_of(const Model& model);

/// The state of `Model::state_space` at the latest snapshot, from which `predict` starts.
Vector latest_state(const Model& model);

}  // namespace dmdc
