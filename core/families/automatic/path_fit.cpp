#include "core/families/automatic/path_fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/paths/contenders.hpp"
#include "core/families/paths/search/state_search.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

namespace bj = box_jenkins;

// Beyond these, a plant's paths are far more than its modes, and the other family does better.
constexpr Index most_path_inputs = 6;
constexpr Index most_paths_searched = 24;
// One column of one row takes as long as this many multiplications of the other family.
constexpr double work_of_a_column = 40;
// The share of a search's work that the paths may take.
constexpr double share_of_work = 0.3;
// Ã holds an input for as long as its dead times differ, and may grow by this many states.
constexpr double most_inputs_held = 600;

bool suits_paths(const Signals& signals, const Conditioning& conditioning) {
  const Index moving = (conditioning.input_factor.array() != 0).count();
  Index rows = 0;
  for (const Run& run : signals.longest_runs()) rows += run.length;
  return !conditioning.channels.empty() && moving > 0 && moving <= most_path_inputs &&
         moving * signals.x.rows() <= most_paths_searched && 2 * rows > signals.size();
}

// A fraction of a row costs the model a state, and so has to show.
bj::Estimate with_whole_dead_times(bj::Estimate estimate, bj::Likelihood& likelihood) {
  // Chance gives more once in a thousand times.
  constexpr double worth_of_a_fraction = 10.8;
  for (std::size_t i = 0; i < estimate.paths.size(); ++i) {
    bj::Structure whole = estimate;
    std::optional<bj::Path>& path = whole.paths[i];
    if (!path) continue;
    path->transfer.theta(0) = std::max(std::round(path->transfer.dead()), 0.0);
    path->held = bj::Held::dead_time;
    const double bar = estimate.score + worth_of_a_fraction;
    bj::Estimate found = likelihood.fit(whole, {.bar = bar});
    if (found.score < bar) estimate = std::move(found);
  }
  for (std::optional<bj::Path>& path : estimate.paths) {
    if (path) path->held = bj::Held::none;
  }
  return estimate;
}

bool fills_in(PathFit::Output& output, bj::Estimate estimate, bj::Likelihood& likelihood) {
  if (!std::isfinite(estimate.score)) return false;
  const Matrix root = likelihood.covariance_root(estimate);
  if (!root.allFinite()) return false;
  output.paths = bj::paths_of(estimate, root, output.series, likelihood);
  const bj::Evaluation& at = likelihood.evaluate(estimate);
  output.errors = at.errors / estimate.sigma;
  output.residual = at.residual();
  output.misfits = bj::find_misfits(estimate, output.series, likelihood);
  output.estimate = std::move(estimate);
  return true;
}

// Whether it has a path at all, and can be published in one Ã.
bool is_a_model(const PathFit& fit) {
  double held = 0;
  bool has_path = false;
  for (std::size_t input = 0; input < fit.outputs.front().series.inputs.size(); ++input) {
    std::vector<double> dead_times;
    for (const PathFit::Output& output : fit.outputs) {
      if (const auto& path = output.estimate.paths[input])
        dead_times.push_back(path->transfer.dead());
    }
    if (dead_times.empty()) continue;
    has_path = true;
    held += std::ranges::max(dead_times) - std::ranges::min(dead_times);
  }
  return has_path && held <= most_inputs_held;
}

bj::PathRival in_record_units(bj::PathRival rival, Index output, const Conditioning& conditioning) {
  rival.state = conditioning.channels[static_cast<std::size_t>(output)];
  const double factor =
      conditioning.input_factor(rival.input) / conditioning.to_outputs(output, rival.state);
  rival.numerator *= factor;
  rival.root.topRows(rival.numerator.size()) *= factor;
  return rival;
}

}  // namespace

std::vector<bj::Structure> PathFit::structures() const {
  std::vector<bj::Structure> all;
  all.reserve(outputs.size());
  for (const Output& output : outputs)
    all.push_back(static_cast<const bj::Structure&>(output.estimate));
  return all;
}

std::vector<bj::PathRival> PathFit::own_paths(const Conditioning& conditioning) const {
  std::vector<bj::PathRival> all;
  for (Index i = 0; const Output& output : outputs) {
    for (const bj::PathRival& path : output.paths)
      all.push_back(in_record_units(path, i, conditioning));
    ++i;
  }
  return all;
}

bool PathFit::is_flawed() const {
  return std::ranges::any_of(outputs, [](const Output& output) {
    const auto& [correlation, curve, echo, change] = output.misfits;
    return correlation || curve || echo || change;
  });
}

double PathFit::readings() const {
  double sum = 0;
  for (const Output& output : outputs) sum += output.series.weights.squaredNorm();
  return sum;
}

double PathFit::cost() const {
  double sum = 0;
  Matrix errors(outputs.front().errors.size(), std::ssize(outputs));
  for (Index i = 0; const Output& output : outputs) {
    const bj::Estimate& estimate = output.estimate;
    // The restricted likelihood has one reading fewer, and pays for the constant itself.
    sum += estimate.deviance + 2 * std::log(estimate.sigma) - std::log(output.series.samples());
    errors.col(i++) = output.errors.normalized();
  }
  // The other family has errors that are alike across the outputs for nothing.
  return sum + readings() / real(errors.cols()) * std::fmax(log_det(triangle_of(errors)), -1e3);
}

double PathFit::price() const {
  double sum = 0;
  for (const Output& output : outputs)
    sum += output.estimate.score - output.estimate.deviance + std::log(output.series.samples());
  return sum;
}

std::optional<PathSearch> search_paths(const Signals& signals, const Conditioning& conditioning,
                                       const Lags& first_effects, double& work_left) {
  if (!suits_paths(signals, conditioning)) return std::nullopt;
  const double most_work = share_of_work * work_left / work_of_a_column / real(signals.x.rows());
  PathSearch search;
  for (Index i = 0; i < signals.x.rows(); ++i) {
    PathFit::Output output{.series = {signals, i, first_effects}};
    bj::Likelihood likelihood(output.series);
    const std::vector<bj::Estimate> pool =
        bj::search_structures(output.series, likelihood, most_work);
    work_left -= work_of_a_column * likelihood.work();
    if (pool.empty() || likelihood.work() > most_work) return std::nullopt;
    bj::Contenders found = bj::contenders_among(pool, output.series, likelihood);
    if (!fills_in(output, std::move(found.best), likelihood)) return std::nullopt;
    for (bj::PathRival& rival : found.rivals)
      search.rivals.push_back(in_record_units(std::move(rival), i, conditioning));
    search.best.outputs.push_back(std::move(output));
  }
  if (!is_a_model(search.best)) return std::nullopt;
  return search;
}

std::optional<PathFit> refit_paths(const std::vector<bj::Structure>& structures,
                                   const Signals& signals, const Lags& first_effects) {
  if (signals.runs.empty()) return std::nullopt;
  PathFit fit;
  for (const bj::Structure& structure : structures) {
    PathFit::Output output{.series = {signals, std::ssize(fit.outputs), first_effects}};
    bj::Likelihood likelihood(output.series);
    if (!fills_in(output, bj::refit(structure, output.series, likelihood), likelihood))
      return std::nullopt;
    fit.outputs.push_back(std::move(output));
  }
  if (!is_a_model(fit)) return std::nullopt;
  return fit;
}

bool simplify(PathFit& fit) {
  for (PathFit::Output& output : fit.outputs) {
    bj::Likelihood likelihood(output.series);
    output.plainest = with_whole_dead_times(output.estimate, likelihood);
    output.covariance_root = likelihood.covariance_root(output.plainest);
    if (!output.covariance_root.allFinite()) return false;
  }
  return true;
}

}  // namespace dmdc
