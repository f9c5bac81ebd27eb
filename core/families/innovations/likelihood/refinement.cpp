#include "core/families/innovations/likelihood/refinement.hpp"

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
// The steps in a row that may gain next to nothing before the solver stops.
constexpr int most_idle_steps = 3;

// Takes the longest step within `radius` that lowers the cost, and returns by how much.
double take_step(Refined& result, const Aligned& aligned, double least_gain, double& radius) {
  const Jacobian& jacobian = result.jacobian;
  while (true) {
    const Vector step = jacobian.step_within(radius);
    const double expected = jacobian.expected_gain(step);
    if (!(expected > least_gain)) break;
    System trial =
        with_stable_filter(stepped(result.system, jacobian.of_parameters(step, result.system)));
    const Cost cost = cost_of(trial, aligned);
    const double gain = result.cost - cost.value;
    if (gain > good_share * expected) radius *= after_success;
    if (!(gain > poor_share * expected))
      radius = after_failure * std::min(radius, jacobian.length(step));
    if (!(gain > 0)) continue;
    trial.noise = cost.noise;
    result.system = std::move(trial);
    result.cost = cost.value;
    return gain;
  }
  result.system.noise = jacobian.cost.noise;
  return 0;
}

}  // namespace

Refined refine(System start, const Aligned& aligned, const SolverOptions& options) {
  Refined result{.system = std::move(start), .jacobian = {}};
  double radius = std::numeric_limits<double>::infinity();
  for (int idle = 0;;) {
    result.jacobian = jacobian_of(result.system, aligned, options.frees_gain);
    result.cost = result.jacobian.cost.value;
    if (!std::isfinite(result.cost) || !result.jacobian.R.allFinite()) return result;
    const double promise = result.jacobian.expected_gain(result.jacobian.step(0));
    const double gain = take_step(result, aligned, options.least_gain / gains_to_come, radius);
    idle = gain < options.least_gain ? idle + 1 : 0;
    const bool converged = promise < options.least_gain || gain == 0 || idle == most_idle_steps;
    const double hope = std::max(gains_to_come * gain, promises_to_come * promise);
    if (++result.steps >= options.steps || converged || result.cost - hope > options.bar)
      return result;
  }
}

std::optional<Refined> refine_undisturbed(System start, const Aligned& aligned,
                                          SolverOptions options) {
  if (std::abs(eigensystem(start.A).values(0)) >= 1) return std::nullopt;
  start.K.setZero();
  settle_noise(start, aligned);
  options.frees_gain = false;
  return refine(std::move(start), aligned, options);
}

}  // namespace dmdc
