#include "core/trust/examination.hpp"

#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "core/trust/curvature.hpp"
#include "core/trust/dead_time.hpp"
#include "core/trust/fast_modes.hpp"
#include "core/trust/feedback.hpp"
#include "core/trust/lift_cures.hpp"
#include "core/trust/outliers.hpp"
#include "core/trust/prediction.hpp"
#include "core/trust/residuals.hpp"

namespace dmdc {
namespace {

// A lag that explains this share of the squared error is the cause of all else that is seen.
constexpr double telling_share = 0.5;

// With rare steps of an input, dead time looks like a few outliers. And a fit that an outlier has
// spoilt looks as if it had dead time, but the lag then does not explain the outlier itself.
bool is_the_cause(const DeadTime& dead_time, const Replay& replay, const Group& group,
                  const Outliers& outliers) {
  const Index lag = dead_time.lag;
  if (dead_time.share <= telling_share ||
      (lag > 0 && lag <= replay.input_lag + group.order && replay.layout.delays > 1))
    return false;
  if (!outliers.matter || outliers.errors.size() == 0) return true;
  const Regression regression(
      replay.pairs,
      {own_regressors(replay, group), {Part(replay.u.col(dead_time.input), lag, lag)}},
      replay.pairs.now(outliers.errors), Vector::Constant(1, replay.floors.minCoeff()));
  return regression.gain(1).share > telling_share / 2;
}

void examine_errors(const Replay& replay, const std::vector<Group>& groups,
                    const EigenvalueErrors& errors, const std::optional<DeadTime>& dead_time,
                    const Outliers& outliers, Examination& result) {
  Findings& findings = result.findings;
  if (dead_time && is_the_cause(*dead_time, replay, groups.front(), outliers))
    return add(findings, WarningCode::residuals_correlated, describe(*dead_time, replay));
  // A fit that outliers have pulled away has errors that follow from that alone.
  if (outliers.matter) return add(findings, WarningCode::outliers, outliers.finding);
  Residuals residuals = check_residuals(replay, groups, outliers.others, errors);
  if (residuals.is_mismatch && outliers.finding &&
      !check_residuals(replay, groups, replay.pairs, errors).is_mismatch)
    return add(findings, WarningCode::outliers, outliers.finding);

  add(findings, WarningCode::residuals_correlated, std::move(residuals.finding));
  if (dead_time && residuals.slight_bias.size() == 0)
    add(findings, WarningCode::residuals_correlated, describe(*dead_time, replay));
  result.slight_bias = std::move(residuals.slight_bias);
}

// While a linear fit keeps its B from faded pairs, a polynomial bends to the noise of the new ones.
MaybeFinding find_faded_input(const Replay& replay) {
  const Subject& subject = replay.subject;
  const Index kept = replay.as_recorded.size();
  if (subject.lifted == nullptr || forgetting_factor(subject.settings) == 1 ||
      snapshots_remembered(subject.settings, replay.layout.l, kept + 1) > kept)
    return std::nullopt;
  for (Index i = 0; i < replay.layout.l; ++i) {
    const Vector values = replay.u(replay.pairs.rows, i);
    if (values.minCoeff() < values.maxCoeff()) continue;
    return Finding{.seen = text(subject.names.input(i), " has not moved in the latest ", kept,
                                " snapshots, and the fit has forgotten what it does"),
                   .advice = "vary it, or lengthen the memory",
                   .biased = true};
  }
  return std::nullopt;
}

}  // namespace

Examination examine(const Subject& subject, const EigenvalueErrors& errors, Findings of_fit,
                    const Recorded& recorded) {
  Examination result{.findings = std::move(of_fit)};
  Findings& findings = result.findings;
  if (recorded.size() == 0 || subject.fit.U_hat.cols() == 0) return result;
  const Replay replay(subject, recorded);
  if (!replay.is_long_enough()) {
    add(findings, WarningCode::outliers, find_absurd_reading(replay));
    // Such a reading also moves the mean.
    if (findings.contains(WarningCode::outliers)) findings.erase(WarningCode::offset_suspected);
    return result;
  }
  result.free_run_fit = free_run_fit(replay);
  add(findings, WarningCode::poor_prediction, loses_to_holding(replay));
  add(findings, WarningCode::poor_prediction, find_divergence(replay));
  add(findings, WarningCode::input_not_excited, find_faded_input(replay));
  if (replay.is_exact()) {
    // A record without errors does not explain those of the pairs before it.
    result.checked = replay.fit_is_exact();
    add(findings, WarningCode::not_identifiable, find_feedback(replay));
    return result;
  }

  result.checked = replay.speaks_for_the_fit();
  const std::vector<Group> groups = groups_of(replay);
  const std::optional<DeadTime> dead_time = find_dead_time(replay, groups.front());
  if (!dead_time || dead_time->lag > 0)
    add(findings, WarningCode::not_identifiable, find_feedback(replay));
  const Outliers outliers = find_outliers(replay);
  examine_errors(replay, groups, errors, dead_time, outliers, result);
  const bool has_other_flaw =
      outliers.matter || findings.contains(WarningCode::residuals_correlated);
  if (MaybeFinding curved = find_curvature(replay, outliers, has_other_flaw)) {
    curved->remedies = lifts_to_try(subject, replay.lags, subject.settings.delays);
    add(findings, WarningCode::nonlinear, curved);
  }
  // Process noise alone can take a right model's free run far from the record.
  if (findings.contains(WarningCode::residuals_correlated))
    add(findings, WarningCode::poor_prediction, leaves_the_record(result.free_run_fit));
  if (findings.empty()) add(findings, WarningCode::modes_unresolved, find_unresolved_modes(replay));
  return result;
}

}  // namespace dmdc
