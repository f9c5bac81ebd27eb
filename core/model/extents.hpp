#pragma once

#include "dmdc/model.hpp"

namespace dmdc {

/// What a model's optional parts will be like, known without making them.
struct ModelExtents {
  Index stack = 0;              ///< The rows of `basis`, `modes` and `full`.
  Index state_space_order = 0;  ///< An upper bound.
  bool has_latest = false;      ///< Whether `latest` has enough snapshots to give.
};

ModelExtents extents_of(const Model& model);

}  // namespace dmdc
