#pragma once

#include "dmdc/settings.hpp"

namespace dmdc {

/// Where each part of a pair sits in its row. For d delays, and c = Qᵀx, the row is
///
///     [ 1 | u[j] … u[j−d+1] | c[j] … c[j−d+1] | products | c[j+1] ]
///
/// All before c[j+1] are the regressors. `input_lag` shifts which u counts as u[j]. Only a
/// stream with `lift` has products, and the tangent of its polynomial has none.
struct Layout {
  Index k = 0;  ///< Coordinates of one snapshot.
  Index l = 0;
  Index delays = 1;
  Index products = 0;

  Index input(Index age) const { return 1 + age * l; }
  Index state(Index age) const { return input(delays) + age * k; }
  Index first_product() const { return state(delays); }
  Index next() const { return first_product() + products; }
  Index width() const { return next() + k; }
  /// The length of the model's state: every delayed snapshot, and the past inputs.
  Index stack() const { return delays * k + (delays - 1) * l; }

  /// `rows` in a new basis, where a row of coordinates c becomes c W.
  Matrix rotated(const Matrix& rows, const Matrix& W) const {
    const Layout after{.k = W.cols(), .l = l, .delays = delays};
    Matrix result(rows.rows(), after.width());
    result.leftCols(state(0)) = rows.leftCols(state(0));
    for (Index age = 0; age <= delays; ++age) {
      result.middleCols(after.state(age), after.k).noalias() = rows.middleCols(state(age), k) * W;
    }
    return result;
  }
};

}  // namespace dmdc
