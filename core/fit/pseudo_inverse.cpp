#include "core/fit/pseudo_inverse.hpp"

#include <algorithm>

#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// An entry of a unit singular vector below this is round-off. Left in, it would be magnified by the
// units of a tiny input, and could take over the direction.
constexpr double stray_entry = 1e-11;
// Unit directions that differ by less than this, the root of round-off, count as one.
constexpr double same_direction = 1e-8;

}  // namespace

PseudoInverse pseudo_inverse(const Matrix& Omega, const Matrix& T, double tolerance) {
  const Svd cut = svd(T * Omega);
  const Index p = cut.count_above(tolerance);
  const Matrix scaled = cut.U.leftCols(p) * cut.sigma.head(p).cwiseInverse().asDiagonal();
  PseudoInverse result{.V = cut.V.leftCols(p), .inverse = scaled.transpose() * T};
  if (p < T.rows()) {
    // Many fits are equally good. The paper's has the least norm in Ω's own units, not in T's.
    const Matrix undecided = cut.U.rightCols(cut.U.cols() - p);
    const Matrix cleaned = (undecided.array().abs() < stray_entry).select(0, undecided);
    Matrix directions = T.transpose() * cleaned;
    for (Index i = 0; i < directions.cols(); ++i)
      directions.col(i).normalize();  // Zero stays zero.
    const Svd null = left_svd(directions);
    const Matrix N = null.U.leftCols(null.count_above(same_direction));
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
  const Vector sizes = data.size(rows).cwiseMax(underflow::negligible);
  const Svd found = svd(sizes.cwiseInverse().asDiagonal() * data.Z(rows, Eigen::all));
  return found.V.leftCols(found.count_above(data.tolerance));
}

}  // namespace dmdc
