#include "core/families/automatic/auto_checks.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/innovations/innovation_checks.hpp"
#include "core/predictor/settling.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/data/experiment.hpp"
#include "core/trust/data/logging_checks.hpp"
#include "core/trust/data/loop_at_rest.hpp"

namespace dmdc {
namespace {

// A response is too open to act on if its band reaches further than this share of its peak.
constexpr double widest_useful_band = 0.3;
// A weak path is judged against this share of its state's strongest, or the state's own spread.
constexpr double share_of_strongest = 0.5;
// It may only seem weak because an input that moves with it has taken its effect.
constexpr double share_with_a_companion = 0.3;
constexpr Index points_judged = 48;
// The band is judged over at most these shares of the record.
constexpr double longest_judged = 0.75;
constexpr double longest_ramp_judged = 0.2;
// Of more paths, or states, than these, the bands take too long for each model.
constexpr Index most_judged = 64;
constexpr Index highest_judged_order = 48;

std::string name_of_output(const InnovationFit& fit, Index output) {
  const Matrix from = fit.own().model().conditioning.from_outputs();
  return fit.subject.name_of(from.col(output).cwiseQuotient(fit.linear.scale));
}

void report_misfits(InnovationFit& fit, const PathFit& paths) {
  const Subject& subject = fit.subject;
  const auto number = [&](Index quarter) {
    return subject.last_snapshot -
           static_cast<std::uint64_t>(fit.rows.size() - quarter * fit.rows.size() / 4);
  };
  for (Index i = 0; const PathFit::Output& output : paths.outputs) {
    const std::string state = name_of_output(fit, i++);
    const auto& [correlation, curve, echo, change] = output.misfits;
    const auto report = [&](WarningCode code, std::string seen, std::string advice,
                            bool is_change = false) {
      add(fit.findings, code,
          Finding{.seen = std::move(seen),
                  .advice = std::move(advice),
                  .biased = true,
                  .shows_change = is_change});
    };
    if (curve) {
      report(
          WarningCode::nonlinear,
          text("a curve in ", curve->place < 0 ? "the response" : subject.names.input(curve->place),
               ", such as a limit or play, would change the response of ", state, " by ",
               per_cent(curve->size), ", so the plant is not linear"),
          "let dmdc tune choose a lift, or keep to a narrower range");
    }
    if (change) {
      const std::string how =
          text("the response of ", state, " differs by ", per_cent(change->size));
      const std::optional<std::string> since = change_since_onset(fit);
      report(WarningCode::residuals_correlated,
             text(since ? text(*since, ", and in one part ", how)
                        : text("in snapshots ", number(change->place) + 1, " to ",
                               number(change->place + 1), ' ', how),
                  ", so the plant has changed or is not linear"),
             "reset the stream, set half_life to follow a changing plant, or keep to a range in "
             "which it is linear",
             true);
    }
    if (echo) {
      report(WarningCode::residuals_correlated,
             text(per_cent(echo->size), " of the response of ", state, " comes again after ",
                  duration_text(real(echo->place) * subject.dt),
                  ", as through a recycle, which the model lacks"),
             "measure what comes back and give it as an input, or use method \"subspace\" with "
             "delays that reach that far");
    }
    if (correlation) {
      report(WarningCode::residuals_correlated,
             text("the errors of ", state, " are alike from one to the next, by ",
                  per_cent(correlation->size), ", so the model misses some of the plant"),
             "set half_life if the plant changes, or keep to a range in which it is linear");
    }
  }
}

// The rows in which the plant settles, and those of its dead time.
double rows_to_settle(const InnovationFit& fit) {
  const Modes& modes = fit.linear.modes;
  return steps_to_settle(modes, modes.std_error,
                         std::min(steps_of_a_ramp, longest_ramp_judged * fit.effective_pairs)) +
         real(inputs_on_their_way(fit.predictor->lags, fit.predictor->later_taps));
}

// Any error of an unstable pole soon outgrows the response, and nobody acts on that anyway.
bool is_unstable(const InnovationFit& fit) {
  constexpr double growths_in_record = 20;
  const Modes& modes = fit.linear.modes;
  const double excess = modes.plant_radius() - 1;
  return excess > std::fmax(modes.std_error(0), growths_in_record / fit.effective_pairs);
}

MaybeFinding find_open_response(const InnovationFit& fit) {
  const Conditioning& conditioning = fit.own().model().conditioning;
  const Index inputs = conditioning.input_factor.size();
  const Index outputs = conditioning.outputs();
  if (inputs == 0 || inputs * outputs > most_judged ||
      fit.predictor->order > highest_judged_order || is_unstable(fit))
    return std::nullopt;
  // A rival that is well behind a system widens its intervals, but is no reason for an experiment.
  Rivals rivals = fit.rivals;
  if (rivals.own_paths.empty())
    std::erase_if(rivals.each, [](const auto& rival) { return rival->gap > widest_gap / 2; });
  const double settling = rows_to_settle(fit);
  const double horizon = std::min(0.8 * settling, longest_judged * fit.effective_pairs);
  const auto every = static_cast<Index>(std::max(std::ceil(horizon / points_judged), 1.0));
  const Index steps = static_cast<Index>(horizon) / every + 1;
  // In the outputs' spread, for an input of its own spread.
  Matrix peaks = Matrix::Zero(outputs, inputs);
  Matrix widths = peaks;
  Matrix halfway = peaks;
  for (Index i = 0; i < inputs; ++i) {
    const double factor = conditioning.input_factor(i);
    if (factor == 0) continue;
    Rows lower = fit.step_response(i, steps, every).transpose();
    Rows upper = lower;
    peaks.col(i) = lower.cwiseAbs().colwise().maxCoeff() / factor;
    rivals.cover_step(i, conditioning.to_outputs, every, lower, upper);
    halfway.col(i) = (upper - lower).row(steps / 2) / (2 * factor);
    widths.col(i) = (upper - lower).colwise().maxCoeff() / (2 * factor);
  }
  Matrix least = (share_of_strongest * peaks.rowwise().maxCoeff()).cwiseMax(1).replicate(1, inputs);
  for (Index i = 0; i < inputs; ++i)
    least.col(i) *= moves_with(fit.rows.u, i) ? share_with_a_companion : 1;
  Index output = 0;
  Index input = 0;
  const double openness = widths.cwiseQuotient(peaks.cwiseMax(least)).maxCoeff(&output, &input);
  if (!(openness > widest_useful_band)) return std::nullopt;
  const double share = widths(output, input) / peaks(output, input);
  // A band that still widens is open about a slower mode than the model has.
  const bool widens = widths(output, input) > 1.2 * halfway(output, input);
  const std::optional<Index> companion = moves_with(fit.rows.u, input);
  const std::string moved = fit.subject.names.input(input);
  return Finding{
      .seen = text(
          "the data leave the response of ", name_of_output(fit, output), " to ", moved,
          share < 1 ? " open by ± " + per_cent(share) : " open, even in its sign or size",
          companion ? ", as that input moves together with " + fit.subject.names.input(*companion)
          : 2 * settling > fit.effective_pairs ? ", as the record is short beside the plant"
                                               : ""),
      .advice = step_test_advice(fit.subject, fit.rows.u, input,
                                 {.times_as_large = openness / (widest_useful_band / 2),
                                  .hold = (widens ? 3 : 1) * settling})};
}

// A lag that is longer than the record, but clearly no integrator.
MaybeFinding find_endless_lag(const InnovationFit& fit) {
  const Modes& modes = fit.linear.modes;
  const Spectrum spectrum{modes.values, modes.std_error};
  const Vector& factors = fit.own().model().conditioning.input_factor;
  for (Index i = 0; i < modes.values.size() && !factors.isZero(0); ++i) {
    const double rows = 1 / std::abs(1.0 - modes.values(i));
    if (rows < fit.effective_pairs || modes.is_undriven(i) || spectrum.may_integrate(i)) continue;
    const Matrix effects = by_input(fit.system().B, fit.predictor->taps());
    Index input = 0;
    times(effects.transpose(), ComplexMatrix(fit.own().eigen().left.row(i).transpose()))
        .col(0)
        .cwiseAbs()
        .maxCoeff(&input);
    return Finding{
        .seen =
            text("the slowest time constant is longer than the ", std::lround(fit.effective_pairs),
                 " snapshots that the fit rests on, so they cannot tell where the plant settles"),
        .advice = step_test_advice(fit.subject, fit.rows.u, input, {.hold = 3 * rows})};
  }
  return std::nullopt;
}

}  // namespace

void check_logging(InnovationFit& fit, const Trajectory& as_read) {
  const Subject& subject = fit.subject;
  Findings& findings = fit.findings;
  if (fit.signals.runs.empty()) return;
  if (!subject.data.tracked) {
    add(findings, WarningCode::wrapped, find_wrap(as_read, subject.names));
    add(findings, WarningCode::undersampled, find_held_readings(as_read, subject));
    if (const MaybeFinding dropouts = find_dropouts(as_read, subject))
      fit.notes.push_back({.code = "dropouts", .message = dropouts->message()});
  }
  add(findings, WarningCode::undersampled, find_aliased_relay(as_read, subject.names));
  add(findings, WarningCode::not_identifiable, find_loop_at_rest(fit.signals, subject.names));
}

void check_likeliest(InnovationFit& fit, const std::optional<PathFit>& paths) {
  Findings& findings = fit.findings;
  if (fit.signals.runs.empty() || findings.contains(WarningCode::not_identifiable) ||
      findings.contains(WarningCode::wrapped))
    return;
  if (paths && !findings.contains(WarningCode::undersampled)) report_misfits(fit, *paths);
  add(findings, WarningCode::uncertain, find_endless_lag(fit));
  add(findings, WarningCode::uncertain, find_open_response(fit));
}

}  // namespace dmdc
