#include "core/families/automatic/contest.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Within this, the two tie. A system that needs no state for its noise alone is then the plainer
// model to publish. Otherwise the paths are, since they keep disturbances apart from the lags.
constexpr double tie_within = 4;

// As the paths are charged: in full for each parameter, and 2 for each first state.
double price_beside_paths(const InnovationModel& model, const Signals& signals) {
  const System& system = model.system;
  const auto dead_times = std::ranges::count_if(model.lags, [](Index lag) { return lag > 1; });
  const Index parameters = count_unknowns(system.order(), signals) + dead_times -
                           (model.is_disturbed ? 0 : system.K.size());
  return real(parameters) * std::log(signals.effective_size()) +
         2 * real(system.order() * std::ssize(signals.runs));
}

Signals counted_by(const PathFit& paths, Signals signals) {
  const box_jenkins::Series& first = paths.outputs.front().series;
  Index lead = first.lead;
  for (Index i = 0; const PathFit::Output& output : paths.outputs) {
    lead = std::min(lead, output.series.lead);
    signals.x.row(i) = (output.series.weights.array() > 0).select(output.series.y, unknown);
    ++i;
  }
  signals.runs.clear();
  for (const Run& run : first.runs) {
    if (run.length > lead) signals.runs.push_back({run.first + lead, run.length - lead});
  }
  return signals;
}

}  // namespace

Contest hold_contest(const PathFit& paths, const InnovationModel& model, const Signals& signals) {
  // The inputs of the rows that are left out still act on the later ones.
  Aligned aligned(signals, model.lags);
  Signals common = counted_by(paths, signals);
  aligned.signals = &common;
  const double of_system = cost_of(model.system, aligned).value;
  if (!std::isfinite(of_system)) return {.paths_win = true, .gap = unbounded};
  // By how much the system does worse.
  double cost = of_system - paths.cost();
  double price = price_beside_paths(model, common) - paths.price();

  // The system may owe its lead to a finer model of the noise, and have the worse plant all the
  // same. So the paths get a second try with that model, in the place of its B.
  System noise = model.system;
  for (Vector* constant : {&noise.drift, &noise.level}) constant->setZero();
  noise.B.setZero();
  double parameters = 0;
  Index poles = 0;
  for (Index i = 0; const PathFit::Output& output : paths.outputs) {
    common.x.row(i++) = (output.series.weights.array() > 0).select(output.residual, unknown);
    parameters += output.estimate.parameters - real(output.estimate.noise.theta.size());
    for (const box_jenkins::PathRival& path : output.paths) poles += path.transfer.shape.order();
  }
  const double second_cost = of_system - cost_of(noise, aligned).value;
  const double second_price =
      (real(noise.B.size()) - parameters) * std::log(common.effective_size());
  if (second_cost + second_price > cost + price) {
    cost = second_cost;
    price = second_price;
  }
  const bool paths_win =
      cost + price > (noise.order() <= std::max(poles, noise.outputs()) ? tie_within : -tie_within);
  // The system was not fitted to quite these rows, so a gap in the paths' favour counts for half.
  return {paths_win, std::max((paths_win ? 0.5 : -1) * (cost + price / 2), 0.0)};
}

std::optional<PathFit> on_the_same_readings(const PathFit& paths, const Signals& signals,
                                            const Lags& first_effects) {
  if (!signals.is_thinned()) return paths;
  Signals thinned = signals;
  thinned.unthinned.resize(0, 0);
  return refit_paths(paths.structures(), thinned, first_effects);
}

}  // namespace dmdc
