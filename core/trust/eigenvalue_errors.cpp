#include "core/trust/eigenvalue_errors.hpp"

#include <cmath>

#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// The residuals tell the noise only if a degree of freedom is left. Weighted pairs give fractions
// of one, so this is one after rounding.
constexpr double least_freedom = 0.5;

}  // namespace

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
  const double freedom =
      data.effective_pairs - static_cast<double>(fit.Omega_plus.V.cols()) - (data.centred ? 1 : 0);

  const Matrix now = fit.U_hat.transpose() * X;
  const Vector misfit = norms_along(unforced - fit.A_tilde * now, w);
  const Vector motion = norms_along(next, w).cwiseMax(norms_along(now, w));

  EigenvalueErrors errors{.std_error = Vector(noise.size()), .residual = Vector(noise.size())};
  for (Index i = 0; i < noise.size(); ++i) {
    errors.std_error(i) =
        freedom > least_freedom ? noise(i) * spread(i) / std::sqrt(freedom) : unknown;
    errors.residual(i) = share_of(misfit(i), motion(i));
  }
  return errors;
}

}  // namespace dmdc
