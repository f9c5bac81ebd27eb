#include <Eigen/Cholesky>
#include <Eigen/LU>

#include "core/linalg/linalg.hpp"

namespace dmdc {
namespace {

// The real matrix that acts on [Re v; Im v] as M acts on v.
Matrix as_real(const ComplexMatrix& M) {
  Matrix real(2 * M.rows(), 2 * M.cols());
  real << M.real(), -M.imag(), M.imag(), M.real();
  return real;
}

}  // namespace

Matrix solve_upper(const Matrix& R, Matrix B) {
  if (B.size() != 0) R.triangularView<Eigen::Upper>().solveInPlace(B);
  return B;
}

std::optional<Matrix> cholesky(const Matrix& G) {
  const Eigen::LLT<Matrix> solver(G);
  if (solver.info() != Eigen::Success) return std::nullopt;
  return Matrix(solver.matrixU());
}

Matrix solve_real(const Matrix& A, const Matrix& B) {
  return B.size() == 0 ? B : Matrix(Eigen::PartialPivLU<Matrix>(A).solve(B));
}

ComplexMatrix solve(const ComplexMatrix& A, const ComplexMatrix& B) {
  ComplexMatrix result(A.cols(), B.cols());
  if (result.size() == 0) return result;
  const Matrix parts = solve_real(as_real(A), stacked(B.real(), B.imag()));
  result.real() = parts.topRows(A.cols());
  result.imag() = parts.bottomRows(A.cols());
  return result;
}

Vector singular_values(const ComplexMatrix& M) {
  if (M.size() == 0) return {};
  const Vector doubled = left_svd(as_real(M).transpose()).sigma;
  return doubled(Eigen::seqN(0, doubled.size() / 2, 2));
}

}  // namespace dmdc
