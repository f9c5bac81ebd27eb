#pragma once

#include <functional>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// A least-squares fit on some of the regressors.
struct Selection {
  std::vector<Index> kept;
  Matrix R;             ///< The triangle of those.
  Matrix coefficients;  ///< A row for each of those, and a column for each target.
  Matrix residuals;     ///< What is left of the targets, in a few rows.
};

/// Judges a column by its own part, which the kept ones before it do not explain: by the norm of
/// that, and by the part of each target that lies along it.
using KeepsColumn = std::function<bool(Index column, double own, const Vector& targets)>;

/// Goes through the first columns of the triangle R in their order. The others are the targets.
Selection select_regressors(Matrix R, Index regressors, const KeepsColumn& keeps);

}  // namespace dmdc
