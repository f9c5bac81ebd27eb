#include "core/predictor/score.hpp"

#include <cmath>

#include "core/support/figures.hpp"
#include "core/support/real.hpp"

namespace dmdc {

void Score::add(const Eigen::Ref<const Vector>& measured, const Eigen::Ref<const Vector>& predicted,
                double weight) {
  for (Index i = 0; Sums& sums : sums_) {
    const double value = measured(i);
    const double error = value - predicted(i++);
    if (std::isnan(error) || weight == 0) continue;
    if (sums.weight == 0) sums.origin = value;
    sums.weight += weight;
    sums.values += weight * (value - sums.origin);
    sums.squares += weight * (value - sums.origin) * (value - sums.origin);
    sums.errors += weight * error * error;
  }
}

double Score::fit() const {
  // A spread below this share of a channel's size is round-off.
  constexpr double least_spread = 1e-12;
  double total = 0;
  double varying = 0;
  for (const Sums& sums : sums_) {
    if (!(sums.spread() > sums.weight * std::pow(least_spread * sums.origin, 2))) continue;
    total += 1 - std::sqrt(sums.errors / sums.spread());
    ++varying;
  }
  return 100 * total / varying;
}

double Score::pooled_fit(double outside) const {
  double errors = sums_.empty() ? 0 : outside * sums_.front().weight;
  double spread = errors;
  for (const Sums& sums : sums_) {
    errors += sums.errors;
    spread += sums.spread();
  }
  return 100 * (1 - std::sqrt(errors / spread));
}

double Score::rmse() const {
  double total = 0;
  for (const Sums& sums : sums_) total += std::sqrt(sums.errors / sums.weight);
  return total / real(sums_.size());
}

StepErrors StepErrors::of(const Matrix& last, const Matrix& next, const Matrix& predicted,
                          Outside outside) {
  if (next.cols() == 0) return {};
  const double energy = next.squaredNorm() + outside.snapshots;
  return {
      .one_step = std::sqrt(share_of((next - predicted).squaredNorm() + outside.snapshots, energy)),
      .hold = std::sqrt(share_of((next - last).squaredNorm() + outside.steps, energy))};
}

}  // namespace dmdc
