#include "core/model/spectrum.hpp"

#include <cmath>
#include <numbers>

#include "core/trust/figures.hpp"

namespace dmdc {

Vector amplitudes(const Eigensystem& eigen, const Vector& z, const Matrix& to_snapshot) {
  const Vector weights = times(z.transpose(), eigen.left.transpose()).cwiseAbs().transpose();
  return weights.cwiseProduct(times(to_snapshot, eigen.right).colwise().norm().transpose());
}

Vector amplitudes(const Fit& fit, const PairData& data, const ModelDetail& detail) {
  if (detail.latest_coordinates.cols() < detail.reach) {
    return Vector::Constant(fit.U_hat.cols(), unknown);
  }
  const Index k = data.layout.k;
  const Vector stack = last_stack(detail, detail.latest_coordinates, known_inputs(detail));
  return amplitudes(fit.eigen, fit.U_hat.transpose() * (stack - detail.origin),
                    data.scale.tail(k).asDiagonal() * fit.U_hat.topRows(k));
}

std::vector<Eigenvalue> describe_spectrum(const Eigen::VectorXcd& values, const Vector& amplitude,
                                          const EigenvalueErrors& errors, double dt) {
  std::vector<Eigenvalue> spectrum;
  for (Index i = 0; i < values.size(); ++i) {
    std::complex<double> value = values(i);
    if (value.imag() == 0) value.imag(0.0);  // Not −0, which would give a negative frequency.
    const std::complex<double> s = std::log(value);
    spectrum.push_back(
        {.value = value,
         .frequency = s.imag() / (2 * std::numbers::pi * dt),
         .growth_rate = s.real() / dt,
         .damping_ratio = value == 0.0 ? 1 : share_of(-s.real(), std::abs(s)),
         .std_error = errors.std_error(i),
         .amplitude = amplitude(i),
         .residual = errors.residual(i),
         .frequency_error = errors.std_error(i) * errors.of_angle(i) / (2 * std::numbers::pi * dt),
         .damping_error = errors.std_error(i) * errors.of_damping(i)});
  }
  return spectrum;
}

}  // namespace dmdc
