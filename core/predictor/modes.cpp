#include "core/predictor/modes.hpp"

#include <cmath>

#include "core/support/figures.hpp"

namespace dmdc {

Modes Modes::of(const Eigensystem& eigen, ComplexMatrix Phi, const Matrix& to_snapshot) {
  const Vector sizes = times(to_snapshot, eigen.right).colwise().norm();
  const Vector unset = Vector::Constant(sizes.size(), unknown);
  return {.values = eigen.values,
          .Phi = std::move(Phi),
          .to_amplitudes = sizes.asDiagonal() * eigen.left,
          .std_error = unset,
          .residual = unset,
          .of_angle = unset,
          .of_damping = unset};
}

void Modes::set_errors(Index i, const Eigen::VectorXcd& moves) {
  const std::complex<double> value = values(i);
  const std::complex<double> s = std::log(value);
  std_error(i) = moves.norm();
  of_angle(i) = of_damping(i) = 0;
  if (value == 0.0 || s == 0.0 || std_error(i) == 0) return;
  const Eigen::VectorXcd of_s = moves / (value * std_error(i));
  if (value.imag() != 0) of_angle(i) = of_s.imag().norm();
  of_damping(i) = std::abs(s.imag()) * (s.real() * of_s.imag() - s.imag() * of_s.real()).norm() /
                  std::pow(std::abs(s), 3);
}

Eigen::VectorXcd moves_of(const Eigensystem& eigen, const Matrix& change) {
  return eigen.left.transpose().cwiseProduct(times(change, eigen.right)).colwise().sum();
}

}  // namespace dmdc
