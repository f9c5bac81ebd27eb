#include "core/trust/bias.hpp"

namespace dmdc {
namespace {

// A right model's errors ε have the product `expected` with its reduced state z, summed over the
// pairs. The fit's have another, and the difference, divided by Σ z zᵀ, is the error of Ã.
Vector shifts(const Subject& subject, const Matrix& expected) {
  const Fit& fit = subject.fit;
  const PairData& data = subject.data;
  const Matrix z = fit.U_hat.transpose() * data.X();
  const Matrix errors =
      fit.U_hat.transpose() * data.X_next() - fit.A_tilde * z - fit.B_tilde * data.Upsilon();
  const Matrix sensitivity = fit.Omega_plus.inverse.leftCols(fit.U_hat.rows()) * fit.U_hat;
  const Matrix error_of_A =
      Matrix(errors * z.transpose() - expected) * Matrix(sensitivity.transpose() * sensitivity);
  return fit.eigen.left.transpose()
      .cwiseProduct(times(error_of_A, fit.eigen.right))
      .colwise()
      .sum()
      .cwiseAbs();
}

}  // namespace

Vector bias_under_process_noise(const Subject& subject) {
  const Index r = subject.fit.U_hat.cols();
  return shifts(subject, Matrix::Zero(r, r));
}

Vector bias_under_sensor_noise(const Replay& replay, const Sample& pairs) {
  // z is the sum of Ãᵐ⁻¹ times the error of m steps before, and errors further apart than the
  // delays share no noise.
  const Fit& fit = replay.subject.fit;
  const Matrix& D = replay.directions;
  const Matrix errors = replay.errors * D;
  const Matrix to_reduced = D.transpose() * fit.U_hat.topRows(replay.layout.k);
  const Matrix now = pairs.now(errors);
  Matrix product = Matrix::Zero(D.cols(), fit.U_hat.cols());
  for (Index m = replay.layout.delays; m >= 1; --m) {
    product = Matrix(product * fit.A_tilde.transpose()) +
              Matrix(now.transpose() * pairs.lags(errors, m, m)) * to_reduced;
  }
  const double to_all_pairs =
      std::pow(replay.subject.data.size(0), 2) / pairs.weights.squaredNorm();
  return shifts(replay.subject, to_all_pairs * to_reduced.transpose() * product);
}

}  // namespace dmdc
