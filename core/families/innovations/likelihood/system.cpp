#include "core/families/innovations/likelihood/system.hpp"

#include <complex>

#include "core/support/underflow.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// A predictor that grows by less than this in a step does no harm on any record.
constexpr double harmless_growth = 1e-7;
// Beyond this growth, one unstable mode would hide all the others.
constexpr double largest_growth = 30;
// Before that, even a stable F may grow for a while, but not until all else is round-off.
constexpr double largest_early_growth = 1e12;

ComplexMatrix product(const ComplexMatrix& A, const ComplexMatrix& B) {
  return times(A.real(), B) + std::complex<double>(0, 1) * times(A.imag(), B);
}

}  // namespace

Vector parameters_of(const System& system) {
  const Index r = system.order();
  const Index m = system.outputs();
  Matrix all(r + m, r + system.B.cols() + 1 + m);
  all << system.A, system.B, system.drift, system.K, system.C, Matrix::Zero(m, system.B.cols()),
      system.level, Matrix::Zero(m, m);
  return all.reshaped();
}

System with_parameters(System system, const Vector& parameters) {
  const Index r = system.order();
  const Index m = system.outputs();
  const Index constant = r + system.B.cols();
  const auto all = Matrix::Map(parameters.data(), r + m, constant + 1 + m);
  system.A = all.topLeftCorner(r, r);
  system.B = all.block(0, r, r, system.B.cols());
  system.drift = all.col(constant).head(r);
  system.K = all.topRightCorner(r, m);
  system.C = all.bottomLeftCorner(m, r);
  system.level = all.col(constant).tail(m);
  return system;
}

System with_stable_filter(System system) {
  const Eigensystem eigen = eigensystem(system.filter_matrix());
  const Index unstable = (eigen.values.array().abs() > 1 + harmless_growth).count();
  if (unstable == 0) return system;

  // The Kalman filter of such a system never learns the state along these modes exactly. What
  // stays uncertain has the covariance P, which gives the stable gain.
  const ComplexMatrix V = eigen.right.leftCols(unstable);
  const ComplexMatrix seen = times(system.whitener() * system.C, V);
  ComplexMatrix information = product(seen.adjoint(), seen);
  for (Index i = 0; i < unstable; ++i) {
    for (Index j = 0; j < unstable; ++j)
      information(i, j) /= std::conj(eigen.values(i)) * eigen.values(j) - 1.0;
  }
  const Matrix P = product(V, solve(information, V.adjoint())).real();
  const Matrix covariance = system.noise.transpose() * system.noise;
  const Matrix PCt = P * system.C.transpose();
  const std::optional<Matrix> noise = cholesky(covariance + system.C * PCt);
  if (!noise || !noise->allFinite()) return system;
  const Matrix inverse = invert_upper(*noise);
  system.K = Matrix(Matrix(system.A * PCt + system.K * covariance) * inverse) * inverse.transpose();
  system.noise = *noise;
  return system;
}

System with_forgetting_filter(System system, double radius) {
  System faster = system;
  faster.A /= radius;
  faster.K /= radius;
  system.K = radius * with_stable_filter(std::move(faster)).K;
  return system;
}

System without_mode(const System& system, const Eigensystem& eigen, Index i) {
  const Index r = system.order();
  const Index count = eigen.values(i).imag() == 0 ? 1 : 2;
  const Matrix along = (eigen.right.col(i).real() * eigen.left.row(i).real() -
                        eigen.right.col(i).imag() * eigen.left.row(i).imag()) *
                       static_cast<double>(count);
  const Matrix rest = Matrix::Identity(r, r) - along;
  const Matrix from = svd(rest).U.leftCols(r - count);
  return in_basis(system, from.transpose() * rest, from);
}

System in_basis(const System& system, const Matrix& to, const Matrix& from) {
  return {.A = Matrix(to * system.A) * from,
          .B = to * system.B,
          .C = system.C * from,
          .K = to * system.K,
          .drift = to * system.drift,
          .level = system.level,
          .noise = system.noise};
}

System with_mode_reflected(System system, const Eigensystem& eigen, Index i) {
  const std::complex<double> value = eigen.values(i);
  const std::complex<double> move =
      (value.imag() == 0 ? 1.0 : 2.0) * (1.0 / std::conj(value) - value);
  system.A += product(move * eigen.right.col(i), eigen.left.row(i)).real();
  return system;
}

Matrix observability(const Matrix& H, Matrix F, Index steps) {
  Matrix rows = H;
  for (Index done = 1; done < steps; done *= 2) {
    interruption_point();
    const Matrix later = rows * F;
    if (later.norm() <= std::numeric_limits<double>::epsilon() * rows.norm() ||
        !(later.norm() <= (done > F.rows() ? largest_growth : largest_early_growth) * rows.norm()))
      break;
    rows = stacked(rows, later);
    if (rows.rows() > rows.cols()) rows = triangle_of(std::move(rows));
    F = F * F;
    F = (F.array().abs() < underflow::negligible).select(0, F);
  }
  return rows;
}

}  // namespace dmdc
