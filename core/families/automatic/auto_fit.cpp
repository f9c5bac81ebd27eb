#include "core/families/automatic/auto_fit.hpp"

#include <utility>

#include "core/families/automatic/auto_checks.hpp"
#include "core/families/automatic/path_system.hpp"
#include "core/families/innovations/most_likely.hpp"
#include "core/families/innovations/search/rounding.hpp"
#include "core/families/innovations/search/spikes.hpp"
#include "core/families/innovations/search/starts.hpp"
#include "core/predictor/jackknife_rival.hpp"
#include "core/predictor/linear_rival.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr Index unjudged_rows = 3;

// Takes the conditioning along to the basis that the stream has now.
void follow_basis(const AutoSearch& search, Conditioning& conditioning, const FitInput& input) {
  if (!input.Q || !search.Q) return;
  const Matrix overlap = search.Q->transpose() * *input.Q;
  conditioning.to_outputs = conditioning.to_outputs * overlap;
  conditioning.coordinate_mean = overlap.transpose() * conditioning.coordinate_mean;
  conditioning.coordinate_unit.setOnes(overlap.cols());
  conditioning.channels.clear();
}

std::shared_ptr<const Rival> as_rival(const SystemRival& other, double pairs) {
  const auto predictor = predictor_of(other.model);
  const auto rival =
      std::make_shared<LinearRival>(predictor, predictor->linearise({}).modes, pairs);
  rival->gap = other.gap;
  return rival;
}

Rivals rivals_of(const InnovationFit& fit, const AutoSearch& search,
                 const std::optional<PathFit>& paths) {
  Rivals rivals;
  const InnovationModel& model = fit.own().model();
  if (paths) {
    for (box_jenkins::PathRival& own : paths->own_paths(model.conditioning)) {
      rivals.own_paths.push_back(own.rational());
      rivals.each.push_back(std::make_shared<box_jenkins::PathRival>(std::move(own)));
    }
  } else {
    rivals.each.push_back(std::make_shared<LinearRival>(
        std::static_pointer_cast<const LinearPredictor>(fit.predictor), fit.linear.modes,
        fit.effective_pairs));
    if (model.covariance_root.cols() == 0) rivals.inflation = unbounded;
  }
  for (const box_jenkins::PathRival& other : search.path_rivals)
    rivals.each.push_back(std::make_shared<box_jenkins::PathRival>(other));
  for (const SystemRival& other : search.system_rivals)
    rivals.each.push_back(as_rival(other, fit.effective_pairs));
  return rivals;
}

std::optional<PathFit> simplified_paths(const AutoSearch& search, const Signals& signals) {
  if (search.paths.empty() || signals.effective_size() < least_searched) return std::nullopt;
  std::optional<PathFit> paths = refit_paths(search.paths, signals, search.first_effects);
  return paths && simplify(*paths) ? std::move(paths) : std::nullopt;
}

std::vector<LinearSystem> systems_of(const std::vector<Predictor::Pointer>& predictors) {
  std::vector<LinearSystem> systems;
  systems.reserve(predictors.size());
  for (const Predictor::Pointer& predictor : predictors)
    systems.push_back(static_cast<const LinearPredictor&>(*predictor).system());
  return systems;
}

// Where the plant is not in the family, the intervals also cover what the blocks show.
void widen_to_the_blocks(InnovationFit& fit, const BlockTrial& trial) {
  if (!trial.widens_intervals || trial.outlook.folds.empty()) return;
  const auto jackknife =
      std::make_shared<JackknifeRival>(fit.own().system(), systems_of(trial.outlook.folds),
                                       systems_of(trial.alternatives), fit.effective_pairs);
  if (trial.has_chosen()) {
    fit.rivals = {.modes_have_errors = false};
    Modes& modes = fit.linear.modes;
    // The record cannot tell a pole that is slower than itself from an integrator.
    for (Index i = 0; i < modes.values.size(); ++i) {
      const double distance = std::abs(1.0 - modes.values(i));
      modes.std_error(i) = distance * fit.effective_pairs < 1 ? distance : 0;
    }
  }
  fit.rivals.each.push_back(jackknife);
}

}  // namespace

std::unique_ptr<InnovationFit> on_the_record(AutoSearch& search, Subject subject,
                                             const FitRequest& request) {
  InnovationModel model = search.model;
  follow_basis(search, model.conditioning, request.input);
  const Trajectory as_read = remembered(request.input, request.settings);
  Trajectory cleaned = as_read;
  model.drop_wild(cleaned);
  search.misses_motion = model.conditioning.misses_motion_in(cleaned);
  Signals signals = model.conditioning.signals_of(cleaned, forgetting_factor(request.settings));
  const std::optional<PathFit> paths = simplified_paths(search, signals);
  if (paths) {
    adopt(model, *paths);
    for (Index i = 0; const PathFit::Output& output : paths->outputs) {
      // Only later readings can tell a spike from a move, and a forecast must not miss a move.
      const Index judged = std::max<Index>(signals.size() - unjudged_rows, 0);
      auto readings = signals.x.row(i++).head(judged).transpose();
      readings = output.series.is_wild.head(judged).select(unknown, readings);
    }
  } else {
    judge_spikes(signals, as_read, model.conditioning, model.system, model.lags);
    thin_out_coarse_readings(signals);
    search.model.system = refit(model, signals);
  }
  auto fit = std::make_unique<InnovationFit>(std::move(subject), request.settings, std::move(model),
                                             std::move(cleaned), std::move(signals));
  fit->rivals = rivals_of(*fit, search, paths);
  const BlockTrial& trial = search.trial;
  check_logging(*fit, as_read);
  if (trial.has_chosen()) {
    fit->findings.insert(trial.flaws.begin(), trial.flaws.end());
    fit->notes.push_back({.code = "chosen_to_simulate", .message = trial.reason});
  } else {
    check_likeliest(*fit, paths);
  }
  widen_to_the_blocks(*fit, trial);
  fit->outlook = trial.outlook;
  return fit;
}

Predictor::Pointer on_other_rows(const AutoSearch& search, const Trajectory& rows) {
  InnovationModel model = search.model;
  Signals signals = model.conditioning.signals_of(rows, 1);
  if (signals.effective_size() < least_searched) return nullptr;
  if (const std::optional<PathFit> paths = simplified_paths(search, signals)) {
    adopt(model, *paths);
  } else if (model.is_most_likely) {
    thin_out_coarse_readings(signals);
    refit(model, signals);
  } else {
    Starts starts(signals, {.order = model.system.order(), .lags = model.lags});
    starts.add_long_memories(model.lags);
    std::vector<ScoredSystem> found =
        starts.of_order(std::min(model.system.order(), starts.largest_order()));
    if (found.empty()) return nullptr;
    model.system = std::move(found.front().system);
    model.covariance_root.resize(parameters_of(model.system).size(), 0);
    remove_needless_growth(model, rows, signals);
  }
  model.covariance_root.resize(model.covariance_root.rows(), 0);
  return predictor_of(std::move(model));
}

}  // namespace dmdc
