#include "core/likelihood/refinement.hpp"

#include <cmath>

namespace dmdc {
namespace {

// A step that gains this share of what it promised could have been longer, and one that gains less
// than this was too long.
constexpr double good_share = 0.6;
constexpr double poor_share = 0.25;
constexpr double after_success = 2;
constexpr double after_failure = 0.35;
// The steps to come gain at most this many times what the last one did, or what a full one
// promises.
constexpr double gains_to_come = 8;
constexpr double promises_to_come = 2;
// After so many steps in a row that gain next to nothing, no more are taken.
constexpr int most_idle_steps = 3;

// Takes the longest step within `radius` that lowers the cost, and returns by how much.
double take_step(Refined& result, const Aligned& aligned, double least_gain, double& radius) {
  const Slopes& slopes = result.slopes;
  while (true) {
    const Vector step = slopes.step_within(radius);
    const double expected = slopes.expected_gain(step);
    if (!(expected > least_gain)) break;
    System trial = with_stable_filter(stepped(result.system, slopes.entries, step));
    const Cost cost = cost_of(trial, aligned);
    const double gain = result.cost - cost.value;
    if (gain > good_share * expected) radius *= after_success;
    if (!(gain > poor_share * expected))
      radius = after_failure * std::min(radius, slopes.length(step));
    if (!(gain > 0)) continue;
    trial.noise = cost.noise;
    result.system = std::move(trial);
    result.cost = cost.value;
    return gain;
  }
  result.system.noise = slopes.cost.noise;
  return 0;
}

}  // namespace

Refined refine(System start, const Aligned& aligned, const Patience& patience) {
  Refined result{.system = std::move(start), .slopes = {}};
  double radius = std::numeric_limits<double>::infinity();
  for (int idle = 0;;) {
    result.slopes = slopes_of(result.system, aligned, patience.frees_gain);
    result.cost = result.slopes.cost.value;
    if (!std::isfinite(result.cost) || !result.slopes.R.allFinite()) return result;
    const double promise = result.slopes.expected_gain(result.slopes.step(0));
    const double gain = take_step(result, aligned, patience.least_gain / gains_to_come, radius);
    idle = gain < patience.least_gain ? idle + 1 : 0;
    const bool converged = promise < patience.least_gain || gain == 0 || idle == most_idle_steps;
    const double hope = std::max(gains_to_come * gain, promises_to_come * promise);
    if (++result.steps >= patience.steps || converged || result.cost - hope > patience.bar)
      return result;
  }
}

std::optional<Refined> refine_undisturbed(System start, const Aligned& aligned, Patience patience) {
  if (std::abs(eigensystem(start.A).values(0)) >= 1) return std::nullopt;
  start.K.setZero();
  settle_noise(start, aligned);
  patience.frees_gain = false;
  return refine(std::move(start), aligned, patience);
}

}  // namespace dmdc
