#include "core/families/paths/likelihood/disturbance.hpp"

#include <cmath>
#include <complex>

#include "core/support/real.hpp"

namespace dmdc::box_jenkins {

NoiseFilter Disturbance::filter() const {
  const auto pole = [&](Index i) { return std::exp(-std::exp(-theta(i))); };
  const auto variance = [&](Index i) { return std::exp(theta(i)); };
  switch (kind) {
    case NoiseKind::white:
      return {};
    case NoiseKind::lag:
      return {.a = pole(0), .q1 = variance(1)};
    case NoiseKind::walk:
      return {.a = 1, .q1 = variance(0)};
    case NoiseKind::lag_and_walk:
      return {.a = 1, .q1 = variance(2), .kappa = 1 - pole(0), .q2 = variance(1)};
    case NoiseKind::lagged_walk:
      return {.c = pole(0), .kappa = 0, .q2 = variance(1)};
    case NoiseKind::second_order:
    case NoiseKind::second_order_and_lag:
      break;
  }
  const double rate = std::exp(-theta(0));
  const double damping = std::exp(theta(1));
  const std::complex<double> ratio = damping + std::sqrt(std::complex(damping * damping - 1));
  const std::complex<double> slow = std::exp(-rate / ratio);
  const std::complex<double> fast = std::exp(-rate * ratio);
  const bool has_lag = kind == NoiseKind::second_order_and_lag;
  return {.a = has_lag ? pole(3) : 0,
          .q1 = has_lag ? variance(4) : 0,
          .c = (slow * fast).real(),
          .kappa = ((1.0 - slow) * (1.0 - fast)).real(),
          .q2 = variance(2)};
}

Matrix bounds_of(NoiseKind kind, Index rows) {
  const Eigen::RowVector2d lag(-1.5, std::log(3 * real(rows)));
  const Eigen::RowVector2d variance(-35, 16);
  const Eigen::RowVector2d period(-1, std::log(real(rows)));
  const Eigen::RowVector2d damping(-10, 4);
  const auto listed = [](std::initializer_list<Eigen::RowVector2d> each) {
    Matrix all(std::ssize(each), 2);
    for (Index i = 0; const Eigen::RowVector2d& bounds : each) all.row(i++) = bounds;
    return all;
  };
  switch (kind) {
    case NoiseKind::white:
      break;
    case NoiseKind::lag:
    case NoiseKind::lagged_walk:
      return listed({lag, variance});
    case NoiseKind::walk:
      return listed({variance});
    case NoiseKind::lag_and_walk:
      return listed({lag, variance, variance});
    case NoiseKind::second_order:
      return listed({period, damping, variance});
    case NoiseKind::second_order_and_lag:
      return listed({period, damping, variance, lag, variance});
  }
  return listed({});
}

}  // namespace dmdc::box_jenkins
