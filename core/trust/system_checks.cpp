#include "core/trust/system_checks.hpp"

#include <algorithm>
#include <cmath>

#include "core/ingest/state.hpp"
#include "core/likelihood/slopes.hpp"
#include "core/methods/methods.hpp"
#include "core/search/automatic.hpp"
#include "core/search/orders.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/bias.hpp"
#include "core/trust/feedback.hpp"
#include "core/trust/fit_checks.hpp"
#include "core/trust/innovations.hpp"
#include "core/trust/lift_cures.hpp"
#include "core/trust/same_row.hpp"
#include "core/trust/unseen_modes.hpp"

namespace dmdc {
namespace {

// On fewer snapshots than these, only a gross flaw would stand out from chance.
constexpr double least_checked = 50;
// Errors within so many times the signals' floor are none.
constexpr double exact_floors = 3;
// A squared difference within so many variances is put down to chance.
constexpr double chance_variances = 2;

void take(Findings& findings, const Findings& from, std::initializer_list<WarningCode> codes) {
  for (const WarningCode code : codes) {
    if (from.contains(code)) add(findings, code, from.at(code));
  }
}

MaybeFinding order_reduced(const Settings& settings, const System& system) {
  if (settings.r.count <= system.order()) return std::nullopt;
  return Finding{
      .seen = text("lowered r from ", settings.r.count, " to ", system.order(),
                   ", as the snapshots that the state is taken from hold no more directions"),
      .advice =
          settings.method == Method::subspace ? "ask for less, or raise delays" : "ask for less"};
}

MaybeFinding feedback_in(const Subject& subject, const Recorded& recorded) {
  if (recorded.size() == 0 || subject.fit.U_hat.cols() == 0) return std::nullopt;
  const Replay replay(subject, recorded);
  return replay.is_long_enough() ? find_feedback(replay) : std::nullopt;
}

// `auto` rests on the record alone, and so the inputs are judged on that.
void check_recorded_inputs(const Subject& subject, const Identification& found,
                           Findings& findings) {
  Settings settings = plain_settings(subject.settings, false);
  settings.scale = {.automatic = true};
  settings.delays = 1;
  // A lag of 0 would hide a controller. It is trusted if the user set it, or the input is white.
  settings.input_lags = lags_of(settings, found.signals.u.rows());
  const Matrix inputs = bridged(found.signals.u, found.signals.runs).values;
  for (std::size_t i = 0; i < settings.input_lags.size(); ++i) {
    Index& lag = settings.input_lags[i];
    if (lag == 0) continue;
    const Vector input = inputs.row(static_cast<Index>(i));
    lag = found.plant.lags[i] == 0 && is_white(input) ? 0 : 1;
    if (lag == 0) {
      add(findings, WarningCode::not_identifiable,
          find_static_law(found.signals, input, subject.names.input(static_cast<Index>(i))));
    }
  }
  const FitInput input = fit_input_of(found.recorded, settings);
  if (input.all.pairs == 0) return;
  const PairData data(input.all, input, settings);
  const Fit fit = least_squares(data, settings, Extent::modes);
  const Subject plain{fit, data, settings, input, subject.names, subject.last_snapshot};
  Findings on_record = check_fit(plain, eigenvalue_errors(fit, data));
  if (const auto idle = on_record.find(WarningCode::input_not_excited);
      idle != on_record.end() && std::cmp_greater(subject.last_snapshot, found.recorded.size())) {
    idle->second.seen = text("in the latest ", found.recorded.size(),
                             " snapshots, which are all that auto fits, ", idle->second.seen);
    idle->second.advice = "vary each input, or raise record and wait";
  }
  take(findings, on_record, {WarningCode::input_not_excited, WarningCode::not_identifiable});
  add(findings, WarningCode::not_identifiable, feedback_in(plain, found.recorded));
}

double free_run_fit_of(const Subject& subject, const Identification& found, const Track& track) {
  const Matrix path = free_run(found.plant.system, Aligned(found.signals, found.plant.lags), track);
  const Matrix simulated = Matrix(found.C * path).colwise() + found.level;
  const Matrix measured = found.recorded.x.transpose();
  if (!subject.data.tracked) return fit_in_per_cent(measured, simulated, found.signals);
  // The states themselves are not kept, so they are scored together.
  const Vector weights =
      measured.row(0).transpose().array().isNaN().select(0, found.signals.weights);
  const Matrix present = measured.array().isNaN().select(0, measured);
  const auto energy = [&](const Matrix& M) { return M.colwise().squaredNorm().dot(weights); };
  const double outside =
      subject.data.discarded.total * weights.sum() / std::pow(subject.data.size(0), 2);
  const Vector mean = present * weights / weights.sum();
  return 100 * (1 - std::sqrt((energy(present - simulated) + outside) /
                              (energy(present.colwise() - mean) + outside)));
}

// A system that was not refined is compared with the one that a step of refinement would give.
void compare_with_most_likely(const Identification& found, const Eigensystem& eigen,
                              const EigenvalueErrors& errors, Examination& result) {
  const System& system = found.plant.system;
  if (!can_refine(system.order(), found.signals)) return;
  const Slopes slopes = slopes_of(system, Aligned(found.signals, found.plant.lags));
  if (!slopes.R.allFinite()) return;
  const Vector bias =
      moves_of(eigen, slopes.change_of_A(slopes.step(0), system.order())).cwiseAbs();
  const Vector on_record = eigenvalue_errors(eigen, slopes.draws_of_A(system.order())).std_error;
  if (is_slight(bias, eigen.values, on_record + errors.std_error)) {
    // A short record differs from the whole stream by chance too.
    const Vector by_chance = (on_record.cwiseAbs2() - errors.std_error.cwiseAbs2()).cwiseMax(0);
    result.slight_bias = (bias.cwiseAbs2() - chance_variances * by_chance).cwiseMax(0).cwiseSqrt();
    return;
  }
  add(result.findings, WarningCode::residuals_correlated,
      Finding{.seen =
                  "the latest snapshots are better explained by other eigenvalues, so the delays "
                  "reach too short a way back to see through the noise, or the plant has changed",
              .advice = "raise delays, or reset the stream",
              .biased = true,
              .for_auto = true});
}

Examination examine_system(const Subject& subject, const Identification& found,
                           const Eigensystem& eigen, const Track& track, const Evidence& known) {
  Examination result{.findings = known.findings};
  Findings& findings = result.findings;
  const Signals& signals = found.signals;
  const System& system = found.plant.system;
  const bool has_inputs = signals.u.rows() > 0;
  if (has_inputs && subject.settings.method == Method::automatic) {
    check_recorded_inputs(subject, found, findings);
  } else if (has_inputs) {
    add(findings, WarningCode::not_identifiable, feedback_in(subject, found.recorded));
  }
  const double samples = signals.effective_size();
  const double unknowns = real(count_unknowns(system.order(), signals)) / real(system.outputs());
  const double errors =
      std::sqrt(track.noise.colwise().squaredNorm().dot(signals.weights) / samples);
  const bool is_exact = errors < exact_floors * signals.floor * std::sqrt(real(system.outputs()));
  result.checked = is_exact ? samples > unknowns
                            : samples >= std::max(least_checked, pairs_per_regressor * unknowns);
  if (!result.checked) return result;

  if (has_inputs && std::abs(eigen.values(0)) < 1 - stability_margin)
    result.free_run_fit = free_run_fit_of(subject, found, track);
  if (is_exact) return result;
  add(findings, WarningCode::poor_prediction, find_no_dynamics(found, track));
  if (found.plant.is_most_likely)
    add(findings, WarningCode::few_pairs, find_slower_than_record(found, eigen, known.errors));
  add(findings, WarningCode::residuals_correlated, find_predictable_errors(subject, found, track));
  const bool is_predictable = findings.contains(WarningCode::residuals_correlated);
  if (MaybeFinding curved = find_curved_errors(subject, found, track, is_predictable)) {
    const Index delays = (system.order() + system.outputs() - 1) / system.outputs();
    curved->remedies = lifts_to_try(subject, found.plant.lags, delays);
    add(findings, WarningCode::nonlinear, curved);
  }
  if (is_predictable) return result;

  if (found.plant.is_most_likely) {
    add(findings, WarningCode::residuals_correlated, find_change(subject, found));
  } else {
    compare_with_most_likely(found, eigen, known.errors, result);
  }
  return result;
}

}  // namespace

Evidence evidence_of(const Subject& subject, const Identification& found, const Eigensystem& eigen,
                     const Track& track) {
  const System& system = found.plant.system;
  Evidence evidence{.eigenvalues = eigen.values,
                    .errors = eigenvalue_errors(eigen, found.plant.draws_of_A),
                    .input_gains = Matrix(system.C * system.B).colwise().norm(),
                    .findings = {},
                    .examine = [&](const Evidence& known, const Recorded& /*as in found*/) {
                      return examine_system(subject, found, eigen, track, known);
                    }};
  // The states have unit variance, so a mode's motion is as large as its left eigenvector.
  const ComplexMatrix left = eigen.left.transpose();
  evidence.errors.residual = times(system.noise * system.K.transpose(), left)
                                 .colwise()
                                 .norm()
                                 .cwiseQuotient(left.colwise().norm())
                                 .cwiseMin(1);

  add(evidence.findings, WarningCode::rank_reduced, order_reduced(subject.settings, system));
  Settings plain = plain_settings(subject.settings, subject.data.tracked);
  plain.method = Method::ls;
  const Findings of_data = check_fit(
      {subject.fit, subject.data, plain, subject.input, subject.names, subject.last_snapshot},
      eigenvalue_errors(subject.fit, subject.data));
  take(evidence.findings, of_data, {WarningCode::rank_limit});
  if (subject.settings.method == Method::subspace) {
    take(evidence.findings, of_data,
         {WarningCode::few_pairs, WarningCode::input_not_excited, WarningCode::not_identifiable,
          WarningCode::offset_suspected});
  }
  return evidence;
}

}  // namespace dmdc
