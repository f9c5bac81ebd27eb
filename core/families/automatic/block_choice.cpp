#include "core/families/automatic/block_choice.hpp"

#include <algorithm>
#include <array>

#include "core/families/automatic/auto_fit.hpp"
#include "core/families/output_error/challenger.hpp"
#include "core/select/choice.hpp"
#include "core/select/loop_guard.hpp"
#include "core/select/refits.hpp"
#include "core/signals/feedback.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// A sound model, and then a flawed one, is not challenged if its error is a smaller share of the
// spread than this.
constexpr double small_error = 0.25;
constexpr double error_of_a_near_miss = 0.1;

// These say that the plant is not in the family, or that the likelihood does not settle its model.
constexpr std::array flaws_of_a_model{WarningCode::not_identifiable, WarningCode::nonlinear,
                                      WarningCode::residuals_correlated, WarningCode::uncertain};

Findings flaws_among(const Findings& findings) {
  Findings flaws;
  for (const WarningCode code : flaws_of_a_model) {
    if (const auto found = findings.find(code); found != findings.end()) flaws.insert(*found);
  }
  return flaws;
}

Hints hints_from(const InnovationFit& fit) {
  const Settings& settings = fit.subject.settings;
  const Lags& found = fit.predictor->lags;
  Hints hints{.lags = sets_lags(settings) ? found : Lags(found.size(), 1)};
  if (!sets_lags(settings)) {
    // A numerator reaches one row further than its lag, so that may begin a row early.
    Lags early = found;
    for (Index& lag : early) lag -= lag > 1 ? 1 : 0;
    hints.other_lags = {early, Lags(found.size(), 0)};
  }
  const Modes& modes = fit.linear.modes;
  std::vector<Index> of_the_plant;
  for (Index i = 0; i < modes.values.size(); ++i) {
    if (!modes.is_undriven(i) && modes.values(i) != 0.0) of_the_plant.push_back(i);
  }
  hints.poles = modes.values(of_the_plant);
  return hints;
}

std::string reason_for(double error, double of_likeliest) {
  return text(
      "held-back rows chose this model over the most likely one, as it cuts the error of "
      "their free run by ",
      per_cent(1 - error / of_likeliest), "; read its poles with care");
}

void replace_model(AutoSearch& search, Challenger challenger) {
  challenger.model.drops_wild_inputs = search.model.drops_wild_inputs;
  search.model = std::move(challenger.model);
  search.paths.clear();
  search.path_rivals.clear();
  search.system_rivals.clear();
}

}  // namespace

void try_on_blocks(AutoSearch& search, const InnovationFit& likeliest) {
  const std::unique_ptr<Trace> trace = likeliest.trace();
  if (!trace) return;
  const Subject& subject = likeliest.subject;
  const Blocks blocks = blocks_of(subject, for_a_free_run(likeliest.rows, likeliest.signals),
                                  likeliest.effective_pairs);
  const Folds folds = blocks.folds_of(likeliest.predictor, [&](const Run& block) {
    return on_other_rows(search, blocks.without(block));
  });
  BlockTrial& trial = search.trial;
  trial.outlook = Outlook::of(blocks, folds);
  if (!blocks.tests_the_inputs()) return;

  const Findings findings = examine(*trace, likeliest.findings).findings;
  Findings flaws = flaws_among(findings);
  const bool has_failed = !flaws.empty() || findings.contains(WarningCode::poor_prediction);
  const bool is_misfit = trial.widens_intervals =
      flaws.contains(WarningCode::nonlinear) || flaws.contains(WarningCode::residuals_correlated);
  // A model that cannot be fitted without a block has nothing to say for itself.
  const double scored = trial.outlook.errors.free_run();
  const double own_error = std::isnan(scored) && has_failed ? unbounded : scored;
  if (search.Q || subject.settings.r.rule == Rank::Rule::count || std::isnan(own_error) ||
      own_error < (has_failed ? error_of_a_near_miss : small_error) ||
      (!has_failed && !findings.empty()))
    return;

  const Signals signals = search.model.conditioning.signals_of(blocks.rows(), 1);
  std::optional<Challenger> challenger =
      find_challenger(blocks, signals, search.model.conditioning, hints_from(likeliest));
  if (!challenger) return;
  Outlook outlook = Outlook::of(blocks, challenger->folds);
  const double error = outlook.errors.free_run();
  const LinearSystem plant = static_cast<const LinearPredictor&>(*challenger->folds.whole).system();
  // The test for feedback misses a controller that cancels the plant's memory, or acts at once.
  // But a model that could not even be scored is nothing to hold another against.
  const bool may_be_a_loop =
      shows_feedback(signals) ||
      (!std::isnan(scored) && (!has_failed || challenger->folds.whole->same_row()));
  if (std::isnan(error) || (may_be_a_loop && leans_to_the_inverse(plant, likeliest.own().system(),
                                                                  trial.outlook, blocks)))
    return;
  if (!(is_misfit ? over_a_misfit : over_a_fit).beats(error, own_error)) {
    if (is_misfit && error < nearly_as_good * own_error)
      trial.alternatives = {challenger->folds.whole};
    return;
  }

  trial.alternatives = std::move(challenger->alternatives);
  if (own_error < nearly_as_good * error) trial.alternatives.push_back(likeliest.predictor);
  if (flaws.empty()) {
    add(flaws, WarningCode::residuals_correlated,
        Finding{.seen = "a model that is fitted to simulate follows held-back rows far better than "
                        "the most likely one, so the plant is none of those that auto knows",
                .advice = "check input_lag, or keep to a range in which the plant is linear"});
  }
  for (auto& [code, flaw] : flaws) flaw.biased = true;
  trial.flaws = std::move(flaws);
  trial.reason = reason_for(error, own_error);
  trial.outlook = std::move(outlook);
  trial.widens_intervals = true;
  replace_model(search, *std::move(challenger));
}

}  // namespace dmdc
