#pragma once

// The decompositions that the method needs. Each is compiled once, because Eigen's are slow to
// compile, and each accepts an empty matrix.

#include <optional>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

using ComplexMatrix = Eigen::MatrixXcd;

/// M = U diag(sigma) Vᵀ, thin, largest first.
struct Svd {
  Matrix U;
  Vector sigma;
  Matrix V;

  Index count_above(double floor) const { return (sigma.array() > floor).count(); }
};

Svd svd(const Matrix& M);
/// These leave out V, or U. They are as accurate, and several times quicker.
Svd left_svd(const Matrix& M);
Svd right_svd(const Matrix& M);

/// `right_svd` for a square M with entries up to 1, unless it fails to converge.
std::optional<Svd> polished_directions(const Matrix& M);
/// Quicker than `right_svd` while M is well conditioned, but a weak value may keep only four
/// digits.
Svd principal_directions(const Matrix& M);

/// Updates the upper triangle R so that RᵀR grows by rowsᵀ rows. It uses `rows` as scratch.
void fold(Matrix& R, Matrix& rows);
/// An upper triangle R with RᵀR = rowsᵀ rows.
Matrix triangle_of(Matrix rows);

/// The columns of M, with those first that are most independent of one another.
std::vector<Index> pivot_order(const Matrix& M);

/// log det RᵀR for a triangle R.
inline double log_det(const Matrix& R) { return 2 * R.diagonal().array().abs().log().sum(); }
/// R⁻¹ B for an upper triangle R.
Matrix solve_upper(const Matrix& R, Matrix B);
inline Matrix invert_upper(const Matrix& R) {
  return solve_upper(R, Matrix::Identity(R.rows(), R.rows()));
}
/// An upper triangle R with RᵀR = G, unless G is not positive definite.
std::optional<Matrix> cholesky(const Matrix& G);
/// A⁻¹ B. It is not finite where A is singular.
ComplexMatrix solve(const ComplexMatrix& A, const ComplexMatrix& B);
Matrix solve_real(const Matrix& A, const Matrix& B);
Vector singular_values(const ComplexMatrix& M);

/// Replaces A by D⁻¹ A D, with rows and columns of like size, and returns D. States in very
/// different units would otherwise cost the eigenvalues their accuracy.
Vector balance(Matrix& A);
/// The principal logarithm. No eigenvalue of A may be zero, or real and negative.
Matrix logarithm(const Matrix& A);

/// A = right diag(values) left, largest magnitude first, with the upper of a conjugate pair ahead.
/// Columns of `right` have unit length. A defective eigenvalue has NaN for its row of `left`.
struct Eigensystem {
  Eigen::VectorXcd values;
  ComplexMatrix right;
  ComplexMatrix left;
};

Eigensystem eigensystem(const Matrix& A);

/// A B, through real products.
inline ComplexMatrix times(const Matrix& A, const ComplexMatrix& B) {
  ComplexMatrix product(A.rows(), B.cols());
  product.real() = Matrix(A * Matrix(B.real()));
  product.imag() = Matrix(A * Matrix(B.imag()));
  return product;
}

/// `top` above `bottom`.
inline Matrix stacked(const Matrix& top, const Matrix& bottom) {
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both.topRows(top.rows()) = top;
  if (bottom.rows() > 0) both.bottomRows(bottom.rows()) = bottom;
  return both;
}

/// `left` beside `right`.
inline Matrix beside(const Matrix& left, const Matrix& right) {
  return stacked(left.transpose(), right.transpose()).transpose();
}

}  // namespace dmdc
