#include "core/families/paths/likelihood/transfer.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/support/real.hpp"

namespace dmdc::box_jenkins {

std::vector<double> Poles::times() const {
  std::vector<double> all = lags;
  for (const Resonance& resonance : resonances) all.insert(all.end(), 2, resonance.T);
  std::ranges::sort(all, std::greater());
  return all;
}

Transfer Transfer::of(double dead, Poles poles, Index zeros) {
  std::vector<double>& lags = poles.lags;
  std::ranges::sort(lags, std::greater());
  // Of three lags, the two that are nearest to each other share a factor.
  if (lags.size() == 3 && lags[0] * lags[2] > lags[1] * lags[1])
    std::ranges::rotate(lags, lags.begin() + 1);
  std::size_t paired = 0;
  for (; paired + 1 < lags.size(); paired += 2) {
    const double T = std::sqrt(lags[paired] * lags[paired + 1]);
    poles.resonances.push_back({.T = T, .damping = (lags[paired] + lags[paired + 1]) / (2 * T)});
  }
  std::vector<double> theta{dead};
  for (const auto& [T, damping] : poles.resonances)
    theta.insert(theta.end(), {std::log(T), std::log(damping)});
  if (paired < lags.size()) theta.push_back(std::log(lags.back()));
  return {.shape = {.pairs = std::ssize(poles.resonances),
                    .singles = paired < lags.size() ? 1 : 0,
                    .zeros = zeros,
                    .integrates = poles.integrates},
          .theta = Vector::Map(theta.data(), std::ssize(theta))};
}

std::vector<std::complex<double>> Transfer::roots() const {
  std::vector<std::complex<double>> all;
  for (Index i = 0; i < shape.pairs; ++i) {
    const double T = std::exp(theta(1 + 2 * i));
    const double damping = std::exp(theta(2 + 2 * i));
    const std::complex<double> ratio = damping + std::sqrt(std::complex(damping * damping - 1));
    all.insert(all.end(), {-1.0 / (T * ratio), -ratio / T});
  }
  for (const double log_lag : theta.tail(shape.singles)) all.emplace_back(-std::exp(-log_lag));
  return all;
}

Poles Transfer::poles() const {
  Poles poles{.integrates = shape.integrates};
  for (const std::complex<double> root : roots()) {
    if (root.imag() == 0) poles.lags.push_back(-1 / root.real());
    if (root.imag() > 0)
      poles.resonances.push_back(
          {.T = 1 / std::abs(root), .damping = -root.real() / std::abs(root)});
  }
  std::ranges::sort(poles.lags, std::greater());
  return poles;
}

double Transfer::slowest() const { return shape.lags() == 0 ? 0 : poles().times().front(); }

double Transfer::quick() const {
  constexpr double of_an_integrator = 3;
  const std::vector<double> times = poles().times();
  return times.empty() ? of_an_integrator : times[std::min<std::size_t>(1, times.size() - 1)];
}

double Transfer::time_scale() const {
  double logs = theta.tail(shape.singles).sum();
  for (Index i = 0; i < shape.pairs; ++i) logs += 2 * theta(1 + 2 * i);
  return shape.lags() == 0 ? 1 : std::exp(logs / real(shape.lags()));
}

Sampled Transfer::sampled(Index whole) const {
  const double scale = time_scale();
  // The coefficients of D in T₀ s, from the lowest power on. The highest is 1.
  std::array<double, highest_path_order + 1> D{};
  D[shape.integrates ? 1 : 0] = 1;
  const auto multiply = [&](double linear, double square) {
    for (std::size_t i = D.size() - 1; i > 0; --i)
      D[i] += linear * D[i - 1] + (i > 1 ? square * D[i - 2] : 0);
  };
  for (Index i = 0; i < shape.pairs; ++i) {
    const double T = std::exp(theta(1 + 2 * i)) / scale;
    multiply(2 * std::exp(theta(2 + 2 * i)) * T, T * T);
  }
  for (const double log_lag : theta.tail(shape.singles)) multiply(std::exp(log_lag) / scale, 0);
  return sample_companion({-D[0], -D[1], -D[2], -D[3]}, shape.integrates ? scale : 1, shape.order(),
                          1 / scale, whole, dead() - real(whole));
}

Sampled Transfer::sampled() const { return sampled(static_cast<Index>(std::floor(dead()))); }

}  // namespace dmdc::box_jenkins
