#include "core/model/process.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/figures.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

struct Candidate {
  double explained = -1;
  Process process{};
};

// From row k on, a response that began within the row before is K (φ + g[j − k]), where g is its
// shape, and φ runs from 0 to `widest`. So sums from the end give the best K and φ at every k.
Candidate best_with_lag(const Vector& y, double lag) {
  const bool ramps = lag == unbounded;
  const double kept = ramps ? 1 : std::exp(-1 / lag);
  const double rise = ramps ? 1 : -std::expm1(-1 / lag);  // g[i + 1] = rise + kept g[i]
  const double widest = rise / kept;
  double count = 0;
  double sum_y = 0;
  double sum_g = 0;
  double sum_gg = 0;
  double sum_gy = 0;
  double most = -1;
  Eigen::Array3d best = Eigen::Array3d::Zero();  // k, φ and K
  for (Index k = y.size() - 1; k > 0; --k) {
    sum_gg = count * rise * rise + 2 * rise * kept * sum_g + kept * kept * sum_gg;
    sum_g = count * rise + kept * sum_g;
    sum_gy = rise * sum_y + kept * sum_gy;
    sum_y += y(k);
    ++count;
    const double free = (sum_gg * sum_y - sum_g * sum_gy) / (count * sum_gy - sum_g * sum_y);
    const double phi = free > 0 ? std::min(free, widest) : 0;
    const double product = phi * sum_y + sum_gy;
    const double energy = count * phi * phi + 2 * phi * sum_g + sum_gg;
    if (!(product * product > most * energy) || energy == 0) continue;
    most = product * product / energy;
    best = {real(k), phi, product / energy};
  }
  return {most,
          {.gain = best(2) * (ramps ? 1 : 1 + best(1)),
           .time_constant = lag,
           .dead_time = std::max(best(0) - (ramps ? best(1) : lag * std::log1p(best(1))), 0.0)}};
}

// A coarse grid of lags, and then steps that halve.
Candidate best_with_any_lag(const Vector& y) {
  constexpr double shortest = 0.1;
  constexpr double ratio = 3;
  constexpr int halvings = 12;
  Candidate best;
  const auto try_lag = [&](double lag) {
    if (const Candidate other = best_with_lag(y, lag); other.explained > best.explained)
      best = other;
  };
  for (int i = 0; shortest * std::pow(ratio, i) < ratio * real(y.size()); ++i)
    try_lag(shortest * std::pow(ratio, i));
  double step = ratio;
  for (int i = 0; i < halvings; ++i) {
    const double middle = best.process.time_constant;
    step = std::sqrt(step);
    try_lag(middle * step);
    if (best.process.time_constant == middle) try_lag(middle / step);
  }
  return best;
}

}  // namespace

Process nearest_process(const Vector& response, bool integrates) {
  const double peak = response.lpNorm<Eigen::Infinity>();
  const Vector y = response / peak;
  Process process = (integrates ? best_with_lag(y, unbounded) : best_with_any_lag(y)).process;
  const Eigen::ArrayXd time =
      (Eigen::ArrayXd::LinSpaced(y.size(), 0, real(y.size() - 1)) - process.dead_time).max(0);
  const Vector shape =
      integrates ? time : Eigen::ArrayXd(1 - (-time / process.time_constant).exp());
  process.error = (y - process.gain * shape).lpNorm<Eigen::Infinity>();
  process.gain *= peak;
  return process;
}

}  // namespace dmdc
