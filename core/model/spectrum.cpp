#include "core/model/spectrum.hpp"

#include <cmath>
#include <numbers>

#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// The size of each mode in the latest snapshot.
Vector amplitudes(const Fit& fit, const PairData& data, const ModelDetail& detail) {
  if (detail.latest_coordinates.cols() < detail.reach) {
    return Vector::Constant(fit.U_hat.cols(), unknown);
  }
  const Index k = data.layout.k;
  const Vector stack = last_stack(detail, detail.latest_coordinates, known_inputs(detail));
  const Matrix z = (stack - detail.origin).transpose() * fit.U_hat;
  const Matrix newest = data.scale.tail(k).asDiagonal() * fit.U_hat.topRows(k);
  const Vector weights = times(z, fit.eigen.left.transpose()).cwiseAbs().transpose();
  return weights.cwiseProduct(times(newest, fit.eigen.right).colwise().norm().transpose());
}

}  // namespace

std::vector<Eigenvalue> describe_spectrum(const Fit& fit, const PairData& data,
                                          const ModelDetail& detail, const EigenvalueErrors& errors,
                                          double dt) {
  const Vector amplitude = amplitudes(fit, data, detail);

  std::vector<Eigenvalue> spectrum;
  for (Index i = 0; i < fit.eigen.values.size(); ++i) {
    std::complex<double> value = fit.eigen.values(i);
    if (value.imag() == 0) value.imag(0.0);  // Not −0, which would give a negative frequency.
    const std::complex<double> s = std::log(value);
    spectrum.push_back({.value = value,
                        .frequency = s.imag() / (2 * std::numbers::pi * dt),
                        .growth_rate = s.real() / dt,
                        .damping_ratio = value == 0.0 ? 1 : share_of(-s.real(), std::abs(s)),
                        .std_error = errors.std_error(i),
                        .amplitude = amplitude(i),
                        .residual = errors.residual(i)});
  }
  return spectrum;
}

}  // namespace dmdc
