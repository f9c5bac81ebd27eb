#include "core/ingest/noise_watch.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// What a snapshot may add unnoticed, and the sum that raises the alarm, in units of the scatter.
// A false alarm costs only time.
constexpr double watch_slack = 0.2;
constexpr double watch_alarm = 12;
// A new direction has entered the basis once it has brought this many times the weakest one's
// energy. What is still outside then will stay there, and counts as noise.
constexpr double energy_to_enter = 8;
// One residual with this many times the usual energy stands out from any block.
constexpr double lone_excess = 4;
// The usual figures are learned afresh when the energy is this many times below them.
constexpr double stale_noise = 2;
// The usual figures follow about this many snapshots.
constexpr Index watch_memory = 512;

double likeness_of(const Outside& outside) {
  const Index count = outside.products.size();
  const Vector norms = outside.energies.cwiseSqrt().cwiseMax(underflow::negligible);
  return (outside.products.array() / (norms.head(count).array() * norms.tail(count).array()))
      .square()
      .min(1)
      .mean();
}

}  // namespace

void NoiseWatch::observe(const Outside& outside, double weakest) {
  const Vector& energies = outside.energies;
  const Index count = energies.size();
  if (count < 2) return;
  if (learned_ > 0) excess_ = excess_after(outside);
  if (is_alarming(excess_)) {
    if (excess_ > energy_to_enter * weakest) *this = {};
    return;
  }
  // After a spike, or once the noise has fallen, the old figures would hide a direction for long.
  if (energies.mean() * stale_noise < usual_) *this = {};
  learned_ = std::min(learned_ + count, watch_memory);
  const double share = real(count) / real(learned_);
  const double scatter = (energies.tail(count - 1) - energies.head(count - 1)).cwiseAbs().mean();
  usual_ += share * (energies.mean() - usual_);
  scatter_ += share * (scatter - scatter_);
  likeness_ += share * (likeness_of(outside) - likeness_);
}

bool NoiseWatch::stays_calm(const Outside& outside, double weakest) const {
  return learned_ > 0 && !is_alarming(excess_after(outside)) &&
         outside.energies.maxCoeff() < std::min(weakest, lone_excess * usual_);
}

double NoiseWatch::excess_after(const Outside& outside) const {
  const double energy = outside.energies.mean();
  const double by_products = energy * std::sqrt(std::max(0.0, likeness_of(outside) - likeness_));
  const double theta = std::min(energy - usual_, by_products);
  return std::max(0.0, excess_ + real(outside.energies.size()) * (theta - watch_slack * scatter_));
}

bool NoiseWatch::is_alarming(double excess) const { return excess > watch_alarm * scatter_; }

}  // namespace dmdc
