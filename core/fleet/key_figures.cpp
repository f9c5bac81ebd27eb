#include "core/fleet/key_figures.hpp"

#include "core/model/paths.hpp"
#include "core/model/pole_intervals.hpp"
#include "core/model/verdict.hpp"

namespace dmdc::fleet {
namespace {

// The time that paths take grows with the cube of the order.
constexpr Index highest_order_with_paths = 128;
// A mode that keeps less than this share in one step is over before the samples show it.
constexpr double least_magnitude = 0.2;

bool excludes_zero(const Interval& interval) { return interval.low > 0 || interval.high < 0; }

Obstacle obstacle_of(const Model& model) {
  const Judgement& judgement = *model.detail->judgement;
  if (model.has_warning("few_pairs")) return Obstacle::few_snapshots;
  if (judgement.is_blind) return Obstacle::not_identifiable;
  if (!judgement.standing->examination.checked) return Obstacle::few_snapshots;
  const bool follows = model.l == 0 || model.grade == Grade::good || model.grade == Grade::rough;
  return follows || model.detail->rivals.inflation < unbounded ? Obstacle::none
                                                               : Obstacle::poor_fit;
}

void add_paths(const std::vector<Path>& paths, KeyFigures& figures) {
  for (const Path& path : paths) {
    figures[Quantity::gain].push_back({path.gain, path.gain_interval});
    figures[Quantity::slope].push_back({path.slope, path.slope_interval});
    // A response that may be none at all has no beginning.
    const bool responds = excludes_zero(path.integrates ? path.slope_interval : path.gain_interval);
    figures[Quantity::dead_time].push_back(
        responds ? Estimate{path.dead_time, path.dead_time_interval} : Estimate());
  }
}

void add_modes(const std::vector<Eigenvalue>& spectrum, KeyFigures& figures) {
  const auto add = [&](Quantity of, const Estimate& estimate) {
    if (figures[of].size() < KeyFigures::most_modes) figures[of].push_back(estimate);
  };
  for (const Eigenvalue& mode : spectrum) {
    if (mode.source != Source::plant || std::abs(mode.value) < least_magnitude) continue;
    if (mode.value.imag() > 0) {
      add(Quantity::frequency, {mode.frequency, mode.frequency_interval});
      add(Quantity::damping, {mode.damping_ratio, mode.damping_interval});
    } else if (mode.value.imag() == 0 && mode.value.real() > 0 && mode.growth_rate < 0) {
      const auto [fastest, slowest] = mode.growth_rate_interval;
      add(Quantity::time_constant,
          {-1 / mode.growth_rate, {-1 / fastest, slowest < 0 ? -1 / slowest : unbounded}});
    }
  }
}

}  // namespace

KeyFigures key_figures(const Model& model) {
  const ModelDetail& detail = *model.detail;
  KeyFigures figures{.dt = model.dt,
                     .obstacle = obstacle_of(model),
                     .intervals_hold = detail.rivals.inflation < unbounded};
  for (const auto& [code, finding] : detail.judgement->standing->examination.findings)
    figures.has_changed = figures.has_changed || finding.shows_change;
  Rivals rivals = detail.rivals;
  std::vector<Eigenvalue> spectrum = model.spectrum;
  if (figures.is_identified() && !figures.intervals_hold) {
    rivals.inflation = 1;
    set_intervals(spectrum, detail.modes, rivals, model.dt);
  }
  if (model.r <= highest_order_with_paths)
    add_paths(paths_of(model, rivals, KeyFigures::most_paths), figures);
  add_modes(spectrum, figures);
  return figures;
}

}  // namespace dmdc::fleet
