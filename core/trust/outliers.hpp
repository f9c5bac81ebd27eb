#pragma once

#include "core/trust/replay.hpp"

namespace dmdc {

struct Outliers {
  MaybeFinding finding;  ///< Set only if they matter to the fit.
  Sample others;         ///< The pairs that no outlier is part of.
};

/// Looks for a few readings that lie far from what the model expects.
Outliers find_outliers(const Replay& replay);

}  // namespace dmdc
