#include "core/trust/bias.hpp"

#include "core/trust/eigenvalue_errors.hpp"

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
  return moves_of(fit.eigen, error_of_A).cwiseAbs();
}

// A bias is slight within this many standard errors, or this share of the distance to the unit
// circle, which is about the same share of a damping ratio or a time constant.
constexpr double slight_in_errors = 2;
constexpr double slight_in_damping = 0.02;

}  // namespace

bool is_slight(const Vector& bias, const Eigen::VectorXcd& eigenvalues, const Vector& std_errors) {
  const Vector distance = (1 - eigenvalues.array().abs()).abs();
  return !(bias.array() >
           (slight_in_errors * std_errors).cwiseMax(slight_in_damping * distance).array())
              .any();
}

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
