#include "core/trust/trace/examination.hpp"

#include "core/trust/data/excitation.hpp"
#include "core/trust/data/experiment.hpp"
#include "core/trust/trace/curvature.hpp"
#include "core/trust/trace/missed_input.hpp"
#include "core/trust/trace/outliers.hpp"
#include "core/trust/trace/prediction.hpp"
#include "core/trust/trace/uneven_noise.hpp"
#include "core/trust/trace/whiteness.hpp"

namespace dmdc {
namespace {

// Where the likeliest linear model follows the record this well from its inputs alone, no curve can
// move the response by more than 3 %. Means over each step bring such slight ones.
constexpr double fit_without_room = 97;

// With rare steps of an input, dead time looks like a few outliers. And a fit that an outlier has
// spoilt looks as if it had dead time, but the lag then does not explain the outlier itself.
bool is_the_cause(const MissedInput& missed, const Trace& trace, const Group& group,
                  const Outliers& outliers) {
  const Index lag = missed.lag;
  if (missed.share <= dominant_lag_share ||
      (lag > 0 && lag <= trace.input_lag + group.order && trace.delays > 1))
    return false;
  if (!outliers.matter || outliers.errors.size() == 0) return true;
  const Regression regression(
      trace.pairs, {own_regressors(trace, group), {Part(trace.u.col(missed.input), lag, lag)}},
      trace.pairs.now(outliers.errors), Vector::Constant(1, trace.floors.minCoeff()));
  return regression.test(1).share > dominant_lag_share / 2;
}

// Names the one cause of errors that are not white.
void examine_errors(const Trace& trace, const std::vector<Group>& groups,
                    const std::optional<MissedInput>& missed, const Outliers& outliers,
                    Examination& result) {
  Findings& findings = result.findings;
  const auto add_dead_time = [&] {
    add(findings, WarningCode::residuals_correlated, wrong_dead_time(*missed, trace));
  };
  const auto misfit_on = [&](const Sample& usable) {
    return trace.interpret(test_whiteness(trace, groups, usable), usable);
  };
  if (missed && is_the_cause(*missed, trace, groups.front(), outliers)) return add_dead_time();
  // A fit that outliers have pulled away has errors that follow from that alone.
  if (outliers.matter) return add(findings, WarningCode::outliers, outliers.finding);
  Misfit misfit = misfit_on(outliers.others);
  if (misfit.is_mismatch && outliers.finding && !misfit_on(trace.pairs).is_mismatch)
    return add(findings, WarningCode::outliers, outliers.finding);
  if (missed && !misfit.finding && misfit.slight_bias.size() == 0) add_dead_time();
  add(findings, WarningCode::residuals_correlated, std::move(misfit.finding));
  result.slight_bias = std::move(misfit.slight_bias);
}

// The test must move the input well beyond what its controller does at rest.
void advise_a_test(Finding& finding, const Trace& trace) {
  if (!finding.input) return;
  finding.advice +=
      "; with any controller in manual, " +
      step_test_advice(trace.subject, trace.rows->u, *finding.input, {.exceeds_the_record = true});
}

}  // namespace

Examination examine(const Trace& trace, Findings of_summary) {
  Examination result{.findings = std::move(of_summary)};
  Findings& findings = result.findings;
  findings.insert(trace.findings.begin(), trace.findings.end());
  const bool has_errors = trace.is_long_enough && !trace.is_exact;
  const std::vector<Group> groups = has_errors ? trace.groups() : std::vector<Group>();
  const std::optional<MissedInput> missed =
      has_errors && trace.is_regression ? find_missed_input(trace, groups.front()) : std::nullopt;
  // An input that acts within its own row follows the states as closely as a controller's does.
  if (const RecordSeries* const data = trace.data();
      data != nullptr && !(missed && missed->lag == 0))
    add(findings, WarningCode::not_identifiable, find_dependent_input(*data));
  if (const auto blind = findings.find(WarningCode::not_identifiable); blind != findings.end()) {
    findings.erase(WarningCode::uncertain);
    advise_a_test(blind->second, trace);
  }
  if (!trace.is_long_enough) {
    if (trace.is_regression) add(findings, WarningCode::outliers, find_absurd_reading(trace));
    // Such a reading also moves the mean.
    if (findings.contains(WarningCode::outliers)) findings.erase(WarningCode::offset_suspected);
    return result;
  }

  result.checked = trace.speaks_for_the_fit;
  const FreeRun run = score_free_run(trace);
  result.free_run_fit = run.fit;
  if (!trace.errors_were_tested)
    add(findings, WarningCode::poor_prediction, loses_to_holding(trace));
  add(findings, WarningCode::poor_prediction, run.divergence);
  if (!has_errors) return result;

  const Outliers outliers =
      trace.is_regression ? find_outliers(trace) : Outliers{.finding = {}, .others = trace.pairs};
  result.inflation = inflation_for_uneven_noise(trace, groups.front(), outliers.others);
  // Such readings spoil the errors in every way, and have been named.
  if (findings.contains(WarningCode::wrapped) || findings.contains(WarningCode::undersampled))
    return result;
  if (!trace.errors_were_tested) examine_errors(trace, groups, missed, outliers, result);
  const bool is_correlated = findings.contains(WarningCode::residuals_correlated);
  const bool leaves_room =
      !searches(trace.subject.settings.method) || !(run.fit > fit_without_room);
  // Errors that were tested for a curve in the response may still show a gross one elsewhere.
  if (leaves_room) {
    add(findings, WarningCode::nonlinear,
        find_curvature(trace, outliers,
                       outliers.matter || is_correlated || trace.errors_were_tested));
  }
  // Process noise alone can take a right model's free run far from the record.
  if (is_correlated) add(findings, WarningCode::poor_prediction, leaves_the_record(run.fit));
  trace.check_own(findings, result.slight_bias);
  return result;
}

}  // namespace dmdc
