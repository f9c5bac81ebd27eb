#include "core/fit/regression.hpp"

#include <algorithm>

namespace dmdc {

PseudoInverse pseudo_inverse(const Matrix& Omega, const Matrix& T, double tolerance) {
  const Svd cut = svd(T * Omega);
  const Index p = cut.count_above(tolerance);
  const Matrix scaled = cut.U.leftCols(p) * cut.sigma.head(p).cwiseInverse().asDiagonal();
  PseudoInverse result{.V = cut.V.leftCols(p), .inverse = scaled.transpose() * T};
  if (p < T.rows()) {
    // Many fits are equally good. The paper's has the least norm in Ω's own units, not in T's.
    const Matrix undecided = cut.U.rightCols(cut.U.cols() - p);
    const Matrix cleaned = (undecided.array().abs() < 1e-11).select(0, undecided);
    Matrix directions = T.transpose() * cleaned;
    for (Index i = 0; i < directions.cols(); ++i)
      directions.col(i).normalize();  // Zero stays zero.
    const Svd null = left_svd(directions);
    const Matrix N = null.U.leftCols(null.count_above(1e-8));
    result.inverse -= Matrix(result.inverse * N) * N.transpose();
  }
  return result;
}

Matrix states_and_inputs(const Matrix& directions, Index inputs, const PairData& data) {
  const Index stack = directions.rows();
  Matrix T = Matrix::Zero(directions.cols() + inputs, stack + inputs);
  Index row = directions.cols();
  if (const double size = data.size(data.X_rows()).norm(); size > 0) {
    T.topLeftCorner(row, stack) = directions.transpose() / size;
  }
  for (Index i = 0; i < inputs; ++i) {
    const Index input = data.layout.input(0) + i;
    if (data.moves(input)) T(row++, stack + i) = 1 / data.size(input);
  }
  return T.topRows(row);
}

Matrix row_space(const PairData& data, const std::vector<Index>& rows) {
  const Vector sizes = data.size(rows).cwiseMax(1e-120);
  const Svd found = svd(sizes.cwiseInverse().asDiagonal() * data.Z(rows, Eigen::all));
  return found.V.leftCols(found.count_above(data.tolerance));
}

Matrix without_sensor_noise(const Matrix& X, const Matrix& directions, const Matrix& target,
                            const PairData& data) {
  std::vector<Index> exact_rows;
  for (Index i = data.layout.input(data.known_B ? 1 : 0); i < data.layout.state(0); ++i) {
    exact_rows.push_back(i);
  }
  const Matrix exact = row_space(data, exact_rows);
  Matrix joint = stacked(directions.transpose() * X, target);
  joint -= Matrix(joint * exact) * exact.transpose();

  // Without noise, X′ would add nothing to the rank of X.
  const Index rank =
      left_svd(joint.topRows(directions.cols())).count_above(data.round_off(data.X_rows()));
  const Matrix signal = stacked(exact.transpose(), svd(joint).V.leftCols(rank).transpose());
  return Matrix(X * signal.transpose()) * signal;
}

}  // namespace dmdc
