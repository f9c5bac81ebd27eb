#include "core/families/polynomial/selection.hpp"

#include <Eigen/Householder>

#include "core/linalg/linalg.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {

Selection select_regressors(Matrix R, Index regressors, const KeepsColumn& keeps) {
  const Index targets = R.cols() - regressors;
  Selection selection;
  Vector scratch(R.cols());
  Index rank = 0;
  for (Index column = 0; column < regressors; ++column) {
    interruption_point();
    // Each column that was passed over has left one more row below the diagonal.
    auto rest = R.block(rank, column, column - rank + 1, R.cols() - column);
    const Vector own = rest.col(0);
    const double size = own.norm();
    if (!(size > 0) ||
        !keeps(column, size, rest.rightCols(targets).transpose().lazyProduct(own / size)))
      continue;
    if (own.size() > 1) {
      Vector reflector(own.size() - 1);
      double weight = 0;
      double diagonal = 0;
      own.makeHouseholder(reflector, weight, diagonal);
      rest.applyHouseholderOnTheLeft(reflector, weight, scratch.data());
      rest.col(0) = diagonal * Vector::Unit(own.size(), 0);
    }
    selection.kept.push_back(column);
    ++rank;
  }
  selection.R = R.topRows(rank)(Eigen::all, selection.kept);
  selection.coefficients = solve_upper(selection.R, R.topRightCorner(rank, targets));
  selection.residuals = R.bottomRightCorner(R.rows() - rank, targets);
  return selection;
}

}  // namespace dmdc
