#include "core/trust/cures.hpp"

#include <algorithm>
#include <limits>

#include "core/ingest/state.hpp"
#include "core/methods/methods.hpp"
#include "core/settings/checks.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/real.hpp"
#include "core/trust/fit_checks.hpp"

namespace dmdc {
namespace {

// A trial is one more fit. Beyond this width of the summary that takes seconds, and none is made.
constexpr Index widest_tried = 600;

Examination examine_with(const Settings& settings, const FitInput& input, const Subject& original,
                         const Recorded& recorded, const LiftedFit* lifted = nullptr) {
  const PairData data(input.all, input, settings);
  const Fit fit = describe(settings.method).fit(data, settings, Extent::modes);
  const Subject subject{fit, data, settings, input, original.names, original.last_snapshot, lifted};
  const EigenvalueErrors errors = eigenvalue_errors(fit, data);
  return examine(subject, errors, check_fit(subject, errors), recorded);
}

// A cure that needs the past again is tried on the record alone.
std::optional<Examination> examine_afresh(Settings settings, const Subject& subject,
                                          const Recorded& recorded) {
  if (subject.data.tracked) return std::nullopt;
  FitInput input = fit_input_of(recorded, settings);
  if (input.all.pairs == 0) return std::nullopt;
  const std::shared_ptr<const LiftedFit> lifted = linearise(input, settings);
  return examine_with(settings, input, subject, recorded, lifted.get());
}

// The slight bias that a cure leaves, or none if it does not work.
std::optional<double> bias_after(const Cure& cure, WarningCode code, const Subject& subject,
                                 const Recorded& recorded) {
  const std::optional<Examination> after =
      cure.needs_reset ? examine_afresh(cure.settings, subject, recorded)
                       : examine_with(cure.settings, subject.input, subject, recorded);
  if (!after || std::ranges::any_of(after->findings, [&](const auto& entry) {
        return entry.first == code || entry.second.biased;
      })) {
    return std::nullopt;
  }
  return after->slight_bias.norm();
}

// A bias that is slight now will stand out once the stream is longer, so the least one wins.
std::vector<Remedy> best_of(const std::vector<Remedy>& remedies, WarningCode code,
                            const Subject& subject, const Recorded& recorded) {
  std::vector<Remedy> best;
  if (subject.data.layout.width() > widest_tried) return best;
  double least = std::numeric_limits<double>::infinity();
  for (const Remedy& remedy : remedies) {
    const std::optional<double> bias = bias_after(remedy.cure, code, subject, recorded);
    if (!bias || *bias >= least) continue;
    best = {remedy};
    least = *bias;
    if (least == 0) break;
  }
  return best;
}

// The plainest lift that leaves no bias. Failing that, a much better free run is worth having too.
std::vector<Remedy> best_lift(const std::vector<Remedy>& lifts, const Subject& subject,
                              double free_run_fit) {
  // The latest few thousand snapshots tell which, and bound the time.
  constexpr Index most_snapshots = 4096;
  // With fewer, doing well on the fitted snapshots says little of others.
  constexpr double snapshots_per_term = 20;
  constexpr double much_better = 0.5;
  constexpr double clearly_better = 0.8;
  std::vector<Remedy> best;
  if (subject.data.layout.width() > widest_tried) return best;
  const Recorded recorded = subject.input.record.latest(
      snapshots_remembered(subject.settings, subject.data.layout.l, most_snapshots),
      subject.data.layout.k);
  double to_beat = much_better * (100 - free_run_fit);
  for (const Remedy& lift : lifts) {
    const Settings& cured = lift.cure.settings;
    const Index channels = recorded.x.cols() + recorded.u.cols();
    const double terms = count_products(cured.lift, channels) + real(cured.delays * channels);
    if (real(recorded.size()) < snapshots_per_term * terms) continue;
    const std::optional<Examination> after = examine_afresh(cured, subject, recorded);
    if (!after) continue;
    if (after->checked && after->findings.empty()) return {lift};
    if (!(100 - after->free_run_fit < to_beat)) continue;
    best = {lift};
    to_beat = clearly_better * (100 - after->free_run_fit);
  }
  return best;
}

// The switch to `auto`, unless it is refused, or something is seen that no method can mend.
std::vector<Remedy> switch_to_auto(const Settings& settings, const Findings& findings) {
  constexpr Index least_record = 256;
  if (settings.method == Method::automatic || settings.known_B || is_lifted(settings) ||
      findings.contains(WarningCode::nonlinear) ||
      findings.contains(WarningCode::not_identifiable) ||
      findings.contains(WarningCode::few_pairs) || findings.contains(WarningCode::rank_limit))
    return {};
  Remedy remedy{.cure = {.settings = settings, .changed = {"method"}},
                .advice = "set method to \"auto\""};
  Settings& cured = remedy.cure.settings;
  cured.method = Method::automatic;
  if (cured.r.rule != Rank::Rule::automatic) {
    cured.r = {};
    remedy.cure.changed.emplace_back("r");
    remedy.advice += " and r to \"auto\"";
  }
  if (record_length(cured) < least_record) return {};
  return {remedy};
}

}  // namespace

void try_remedies(const Subject& subject, const Recorded& recorded, Examination& examination) {
  Findings& findings = examination.findings;
  const std::vector<Remedy> automatic = switch_to_auto(subject.settings, findings);
  for (auto& entry : findings) {
    const WarningCode code = entry.first;
    std::vector<Remedy>& remedies = entry.second.remedies;
    const bool auto_cures = entry.second.for_auto && !automatic.empty();
    // A missing constant is best mended by that alone. Of the methods, `auto` assumes the least.
    std::erase_if(remedies, [&](const Remedy& remedy) {
      const Cure& cure = remedy.cure;
      if (code == WarningCode::nonlinear) return false;
      // No live setting changes a polynomial.
      if (subject.lifted != nullptr) return !cure.needs_reset || cure.settings.method != Method::ls;
      return describe(subject.settings.method).has_own_state ||
             (auto_cures &&
              (code != WarningCode::offset_suspected || remedy.cure.changed.size() > 1));
    });
    remedies = code == WarningCode::nonlinear
                   ? best_lift(remedies, subject, examination.free_run_fit)
                   : best_of(remedies, code, subject, recorded);
    if (remedies.empty() && auto_cures) remedies = automatic;
    if (remedies.empty()) continue;
    std::erase_if(findings, [&](const auto& later) {
      return later.first > code && later.first >= WarningCode::outliers;
    });
  }
}

}  // namespace dmdc
