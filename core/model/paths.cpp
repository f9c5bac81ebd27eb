// The path from each input to each state, with its intervals.

#include "core/model/paths.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/model/continuous.hpp"
#include "core/model/extents.hpp"
#include "core/model/model_detail.hpp"
#include "core/model/process.hpp"
#include "core/model/stability.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr Index points_of_a_response = 128;
// A response has surely begun once it has reached this share of its peak.
constexpr double begun_share = 0.05;

// What one rival says of a path.
struct Opinion {
  PathFigures figures;
  double gap;
};

// The interval of one figure over the rivals that have it, beside the best of those.
std::optional<Interval> union_of(const std::vector<Opinion>& opinions, Figure PathFigures::* figure,
                                 const Rivals& rivals, double own) {
  double least_gap = unbounded;
  for (const auto& [figures, gap] : opinions) {
    if (!std::isnan((figures.*figure).value)) least_gap = std::min(least_gap, gap);
  }
  if (least_gap == unbounded) return std::nullopt;
  Interval interval{own, own};
  for (const auto& [figures, gap] : opinions)
    rivals.cover(interval, figures.*figure, gap - least_gap);
  return interval;
}

Interval scaled_by(const Interval& interval, double factor) {
  return {interval.low * factor, interval.high * factor};
}

void set_gain_intervals(Path& path, const std::vector<Opinion>& opinions, const Rivals& rivals,
                        double dt) {
  Interval& gain = path.gain_interval =
      union_of(opinions, &PathFigures::gain, rivals, path.gain).value_or(Interval());
  if (!path.integrates) {
    // Its own errors may leave it open whether it settles, though a check has set them aside.
    if (!opinions.empty() && std::isinf(opinions.front().figures.gain.value)) gain = {};
    return;
  }
  path.slope_interval = scaled_by(
      union_of(opinions, &PathFigures::slope, rivals, path.slope * dt).value_or(Interval()),
      1 / dt);
  // Where no rival settles, the data show no more of the gain than its sign.
  if (gain.low == gain.high)
    gain = {path.slope_interval.low > 0 ? 0 : -unbounded,
            path.slope_interval.high < 0 ? 0 : unbounded};
  (path.slope > 0 ? gain.high : gain.low) = std::copysign(unbounded, path.slope);
}

// `whole` is the input's dead time in whole rows, and `begun` the row by which the state has moved.
void set_dead_time(Path& path, const std::vector<Opinion>& opinions, const Model& model,
                   const Rivals& rivals, double whole, double begun) {
  const auto fitted = std::ranges::find_if(
      opinions, [](const Opinion& opinion) { return !std::isnan(opinion.figures.dead.value); });
  const double rows = fitted == opinions.end() ? whole : std::max(fitted->figures.dead.value, 0.0);
  // A search may have counted a fast lag as dead time.
  const Interval between_rows{whole - (searches(model.method) ? 1 : 0), std::max(begun, whole + 1)};
  Interval interval = union_of(opinions, &PathFigures::dead, rivals, rows).value_or(between_rows);
  if (rivals.inflation == unbounded ||
      (path.gain_interval.low <= 0 && path.gain_interval.high >= 0 && !path.process))
    interval = {};
  path.dead_time = rows * model.dt;
  path.dead_time_interval = {std::max(interval.low, 0.0) * model.dt, interval.high * model.dt};
}

}  // namespace

std::vector<Path> Model::paths() const {
  return l == 0 ? std::vector<Path>() : paths_of(*this, detail->rivals, most_paths);
}

std::vector<Path> paths_of(const Model& model, const Rivals& rivals, Index most) {
  const auto [n, l] = std::pair(model.n, model.l);
  const double dt = model.dt;
  const ModelDetail* const detail = model.detail.get();
  if (l == 0) return {};
  std::vector<Index> states(static_cast<std::size_t>(std::min(n, (most + l - 1) / l)));
  std::iota(states.begin(), states.end(), 0);
  const Matrix C = detail->output_matrix(states);
  const LinearSystem system = detail->system();
  const SteadyState steady(system, detail->modes, spectrum_with_errors(model).errors);
  const Matrix gains = steady.gains(C, real(model.pairs));
  const Vector whole_dead = dead_times(model) / dt;
  const Index settling = model.settling_steps();
  const Index every = (settling + points_of_a_response - 1) / points_of_a_response;
  std::vector<Matrix> responses;
  for (Index input = 0; input < std::min(l, most) && steady.exists; ++input)
    responses.emplace_back(C * system.states_after_a_step(input, settling / every + 1, every));

  const Matrix to_states = detail->record_matrix(states);
  std::vector<Path> all(static_cast<std::size_t>(std::min(most, n * l)));
  std::vector<std::vector<Opinion>> opinions(all.size());
  for (const auto& rival : rivals.each) {
    // Even where no interval holds, a rival may know the dead times.
    if (rivals.inflation == unbounded && !searches(model.method)) break;
    const std::vector<PathFigures> figures = rival->figures(to_states, l);
    for (std::size_t i = 0; i < all.size(); ++i) opinions[i].push_back({figures[i], rival->gap});
  }
  for (std::size_t i = 0; i < all.size(); ++i) {
    Path& path = all[i];
    path.state = static_cast<Index>(i) / l;
    path.input = static_cast<Index>(i) % l;
    path.gain = gains(path.state, path.input);
    path.integrates = steady.exists && std::isnan(path.gain);
    path.slope =
        path.integrates ? C.row(path.state).dot(steady.ramps.col(path.input)) / dt : unknown;
    set_gain_intervals(path, opinions[i], rivals, dt);
    const Vector response = steady.exists
                                ? Vector(responses[i % static_cast<std::size_t>(l)].row(path.state))
                                : Vector();
    const double peak = response.lpNorm<Eigen::Infinity>();
    Index begun = 0;
    if (peak > 0 && response.allFinite()) {
      while (std::abs(response(begun)) < begun_share * peak) ++begun;
      Process& process = path.process.emplace(nearest_process(response, path.integrates));
      const double seconds = real(every) * dt;
      process.time_constant *= seconds;
      process.dead_time *= seconds;
      if (path.integrates) process.gain /= seconds;
    }
    set_dead_time(path, opinions[i], model, rivals, whole_dead(path.input),
                  std::max(real(begun * every), path.process ? path.process->dead_time / dt : 0));
  }
  return all;
}

}  // namespace dmdc
