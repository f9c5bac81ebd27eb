#include "core/trust/eigenvalue_errors.hpp"

#include <cmath>

#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// The residuals tell the noise only if a degree of freedom is left. Weighted pairs give fractions
// of one, so this is one after rounding.
constexpr double least_freedom = 0.5;

// Sets the errors of eigenvalue i's angle and damping, from draws of its own error.
void set_shares(EigenvalueErrors& errors, Index i, std::complex<double> value,
                const Eigen::VectorXcd& draws) {
  errors.of_angle(i) = errors.of_damping(i) = 0;
  const std::complex<double> s = std::log(value);
  if (value == 0.0 || s == 0.0 || draws.norm() == 0) return;
  const Eigen::VectorXcd of_s = draws / (value * draws.norm());
  if (value.imag() != 0) errors.of_angle(i) = of_s.imag().norm();
  errors.of_damping(i) = std::abs(s.imag()) *
                         (s.real() * of_s.imag() - s.imag() * of_s.real()).norm() /
                         std::pow(std::abs(s), 3);
}

EigenvalueErrors unset_errors(Index count) {
  return {.std_error = Vector(count),
          .residual = Vector(count),
          .of_angle = Vector(count),
          .of_damping = Vector(count)};
}

}  // namespace

Eigen::VectorXcd moves_of(const Eigensystem& eigen, const Matrix& change) {
  return eigen.left.transpose().cwiseProduct(times(change, eigen.right)).colwise().sum();
}

EigenvalueErrors eigenvalue_errors(const Eigensystem& eigen, const std::vector<Matrix>& draws) {
  ComplexMatrix moves(eigen.values.size(), std::ssize(draws));
  Index column = 0;
  for (const Matrix& draw : draws) moves.col(column++) = moves_of(eigen, draw);
  EigenvalueErrors errors = unset_errors(moves.rows());
  errors.std_error = moves.rowwise().norm();
  for (Index i = 0; i < moves.rows(); ++i) set_shares(errors, i, eigen.values(i), moves.row(i));
  return errors;
}

EigenvalueErrors eigenvalue_errors(const Fit& fit, const PairData& data) {
  // With left and right eigenvectors w and v, the error of λ is w E Ω⁺ Û v for residuals E.
  const auto norms_along = [](const Matrix& M, const ComplexMatrix& vectors) -> Vector {
    return times(M.transpose(), vectors).colwise().norm();
  };
  const ComplexMatrix w = fit.eigen.left.transpose();
  const Matrix X = data.X();
  const Matrix next = fit.U_hat.transpose() * data.X_next();
  const Matrix unforced = next - fit.B_tilde * data.Upsilon();
  const Vector noise = norms_along(unforced - Matrix(fit.U_hat.transpose() * fit.A_bar) * X, w);
  const Matrix sensitivity = fit.Omega_plus.inverse.leftCols(X.rows()) * fit.U_hat;
  const Vector spread = norms_along(sensitivity.transpose(), fit.eigen.right);
  const double freedom = data.effective_pairs -
                         static_cast<double>(fit.Omega_plus.V.cols() + data.products_fitted) -
                         (data.centred ? 1 : 0);

  const Matrix now = fit.U_hat.transpose() * X;
  const Vector misfit = norms_along(unforced - fit.A_tilde * now, w);
  const Vector motion = norms_along(next, w).cwiseMax(norms_along(now, w));

  EigenvalueErrors errors = unset_errors(noise.size());
  for (Index i = 0; i < noise.size(); ++i) {
    errors.std_error(i) =
        freedom > least_freedom ? noise(i) * spread(i) / std::sqrt(freedom) : unknown;
    errors.residual(i) = share_of(misfit(i), motion(i));
    // The error of a complex eigenvalue is taken to be the same in every direction.
    const std::complex<double> value = fit.eigen.values(i);
    set_shares(errors, i, value,
               Eigen::Vector2cd(1, std::complex(0.0, value.imag() == 0 ? 0.0 : 1.0)));
  }
  return errors;
}

}  // namespace dmdc
