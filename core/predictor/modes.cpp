#include "core/predictor/modes.hpp"

#include <cmath>

#include "core/stats/significance.hpp"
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
          .of_damping = unset,
          .drive = unset};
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

Pole Modes::pole(Index i) const {
  const double error = std_error(i);
  return {.s = std::log(std::complex(values(i).real(), std::abs(values(i).imag()))),
          .rate_error = error / std::abs(values(i)) *
                        std::sqrt(std::max(1 - std::norm(of_angle(i) * values(i)), 0.0)),
          .angle_error = error * of_angle(i),
          .damping_error = error * of_damping(i)};
}

Eigen::ArrayX<bool> Modes::background() const {
  Eigen::ArrayX<bool> marks = drive.array() < 1;
  if (!models_noise || marks.all()) marks.setZero();
  const Spectrum spectrum{values, std_error};
  for (Index i = 0; i < marks.size(); ++i) marks(i) = marks(i) && !spectrum.clearly_grows(i);
  return marks;
}

double Modes::plant_radius() const {
  return background().select(0, values.array().abs()).matrix().lpNorm<Eigen::Infinity>();
}

double Modes::doubt_of_slowest_lag() const {
  const Spectrum spectrum{values, std_error};
  for (Index i = 0; i < values.size(); ++i) {
    if (values(i).imag() == 0 && values(i).real() > 0 && !is_undriven(i) &&
        !spectrum.may_integrate(i))
      return spectrum.margin_among_neighbours(i) / 2 / std::abs(1.0 - values(i));
  }
  return 0;
}

double Spectrum::margin(Index i) const { return std::isfinite(errors(i)) ? 2 * errors(i) : 0; }

double Spectrum::margin_among_neighbours(Index i) const {
  double gap = margin(i);
  for (Index other = 0; other < values.size(); ++other) {
    if (other != i) gap = std::min(gap, std::abs(values(other) - values(i)));
  }
  return std::sqrt(margin(i) * gap);
}

// Round-off splits a double eigenvalue by its root, but leaves the sum of the two as it is.
bool Spectrum::is_split_one(Index i) const {
  for (Index other = 0; other < values.size() && std::norm(values(i) - 1.0) < round_off; ++other) {
    if (other != i && std::abs(values(i) + values(other) - 2.0) < round_off) return true;
  }
  return false;
}

bool Spectrum::may_integrate(Index i) const {
  // A spare pole, which the data hardly place at all, has wide errors wherever it lies.
  constexpr double furthest = 0.1;
  const double distance = std::abs(values(i) - 1.0);
  return is_split_one(i) ||
         (distance < furthest && distance <= margin_among_neighbours(i) + round_off);
}

bool Spectrum::clearly_grows(Index i) const {
  const double excess = std::abs(values(i)) - 1 - round_off;
  return excess > 0 && !is_split_one(i) &&
         (errors(i) == 0 || is_significant(std::pow(excess / errors(i), 2), 1));
}

Eigen::VectorXcd moves_of(const Eigensystem& eigen, const Matrix& change) {
  return eigen.left.transpose().cwiseProduct(times(change, eigen.right)).colwise().sum();
}

}  // namespace dmdc
