#include "core/families/innovations/most_likely.hpp"

#include <cmath>
#include <utility>

#include "core/families/innovations/innovation_fit.hpp"
#include "core/families/innovations/search/spikes.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A refresh goes on until the next step would be a fifth of a standard error.
constexpr SolverOptions to_the_end{.steps = 30, .least_gain = 0.04};
// Chance lowers the cost by up to about this much for each entry of a needless Kalman gain.
constexpr double chance_of_gain = 5;
// The filter's time constants in the length of the record, for the gain that is tried then.
constexpr double filter_memories_in_record = 20;
// Spikes that hold this share of the squared error may have misled a search.
constexpr double misleading_share = 0.05;

// A plant that nothing disturbs has no Kalman gain. One that is fitted anyway ends up on the edge
// of the filter's stability, where it spoils the poles and their errors.
void drop_needless_gain(InnovationModel& plant, const Signals& signals) {
  const Aligned aligned(signals, plant.lags);
  const double allowance = chance_of_gain * real(plant.system.K.size() + 1);
  const double cost = settle_noise(plant.system, aligned);
  const std::optional<Refined> plain =
      refine_undisturbed(plant.system, aligned, {.bar = cost + allowance});
  if (!plain || !(plain->cost < cost + allowance)) return;
  // That edge can also hold a fit that does need a gain, so one is tried from further inside.
  const System alert = with_forgetting_filter(
      plain->system, 1 - filter_memories_in_record / signals.effective_size());
  const Refined other = refine(alert, aligned, {.bar = plain->cost});
  const double forgetting = 1 - std::abs(eigensystem(other.system.filter_matrix()).values(0));
  const bool is_inside = forgetting * signals.effective_size() > filter_memories_in_record / 2 &&
                         forgetting > 2 * (1 - std::abs(eigensystem(other.system.A).values(0)));
  plant.is_disturbed =
      other.cost + (is_inside ? allowance / chance_of_gain : allowance) < plain->cost;
  plant.system = plant.is_disturbed ? other.system : plain->system;
}

// Rounding errors mostly cancel over all the readings. They would mislead only the Kalman gain.
void fit_every_reading(InnovationModel& plant, Signals signals) {
  SolverOptions options = to_the_end;
  options.frees_gain = false;
  signals.x = std::exchange(signals.unthinned, {});
  Refined refined = refine(plant.system, Aligned(signals, plant.lags), options);
  if (std::isfinite(refined.cost)) plant.system = std::move(refined.system);
}

}  // namespace

void search_past_spikes(FoundSystems& found, Signals& signals, const Trajectory& as_read,
                        const Conditioning& conditioning, const Given& given, double& work_left) {
  if (signals.is_thinned()) return;
  const ScoredSystem& best = found.best;
  const double before = cost_of(best.system, Aligned(signals, best.lags)).value;
  judge_spikes(signals, as_read, conditioning, best.system, best.lags);
  const double after = cost_of(best.system, Aligned(signals, best.lags)).value;
  if (before - after < misleading_share * signals.effective_size()) return;
  std::optional<FoundSystems> again = search_orders(signals, given, work_left);
  if (again && work_left > 0) found = *std::move(again);
}

void adopt(InnovationModel& model, ScoredSystem found, const Trajectory& rows,
           const Signals& signals) {
  model.system = std::move(found.system);
  model.lags = std::move(found.lags);
  model.is_most_likely = found.covariance_root.size() == 0;
  if (model.is_most_likely) {
    model.covariance_root.resize(parameters_of(model.system).size(), 0);
    drop_needless_gain(model, signals);
  } else {
    model.covariance_root = std::move(found.covariance_root);
    remove_needless_growth(model, rows, signals);
  }
}

System refit(InnovationModel& model, const Signals& signals) {
  if (!model.is_most_likely || signals.effective_size() < least_searched) return model.system;
  SolverOptions options = to_the_end;
  options.frees_gain = model.is_disturbed;
  Refined refined = refine(model.system, Aligned(signals, model.lags), options);
  if (!std::isfinite(refined.cost) || !refined.jacobian.R.allFinite()) return model.system;
  model.system = refined.system;
  model.covariance_root = refined.jacobian.covariance_root(model.system);
  if (signals.is_thinned()) fit_every_reading(model, signals);
  return std::move(refined.system);
}

}  // namespace dmdc
