#include "core/select/cures.hpp"

#include <algorithm>
#include <limits>

#include "core/families/table.hpp"
#include "core/ingest/state.hpp"
#include "core/select/choice.hpp"
#include "core/select/lift_cures.hpp"
#include "core/select/refits.hpp"
#include "core/settings/checks.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A trial is one more fit. Beyond this width of the summary that takes seconds, and none is made.
constexpr Index widest_tried = 600;

constexpr Margin over_a_plainer_model{.share = 0.8};

// The model that a cure gives.
class Cured {
 public:
  // A cure that needs the past again is tried on `rows` alone.
  Cured(const Cure& cure, const Subject& subject, const Trajectory& rows)
      : settings_(cure.settings) {
    if (cure.needs_reset) {
      settings_.record = rows.size();
      if (subject.data.tracked || afresh_.emplace(fit_input_of(rows, settings_)).all.pairs == 0)
        return;
    }
    fitted_ =
        family_of(settings_).fit({afresh_ ? *afresh_ : subject.input, settings_, subject.names});
  }

  bool exists() const { return fitted_ != nullptr; }
  Examination examination() const { return examine(*fitted_); }
  BlockErrors errors() const {
    const Refits refits(*fitted_);
    return refits.blocks().errors_of(refits.folds_of(*fitted_));
  }

 private:
  Settings settings_;
  std::optional<FitInput> afresh_;
  std::unique_ptr<Fitted> fitted_;
};

// A bias that is slight now will stand out once the stream is longer, so the least one wins.
const Remedy* least_biased(const std::vector<Remedy>& remedies, WarningCode code,
                           const Subject& subject, const Outlook& before) {
  const Trajectory rows = subject.remembered();
  const auto bias_after = [&](const Remedy& remedy) {
    const Cured cured(remedy.cure, subject, rows);
    if (!cured.exists()) return unknown;
    const Examination after = cured.examination();
    const auto is_left = [&](const auto& entry) {
      return entry.first == code || entry.second.biased;
    };
    if (std::ranges::any_of(after.findings, is_left) ||
        (!before.errors.diverges() && cured.errors().diverges()))
      return unknown;
    return after.slight_bias.isZero(0) ? flawless : after.slight_bias.norm();
  };
  return choose(remedies, bias_after, {});
}

// The plainest lift that is sound. Failing that, one that is clearly better on held-back blocks.
const Remedy* plainest_lift(const std::vector<Remedy>& lifts, const Subject& subject,
                            const Outlook& before) {
  // The latest few thousand snapshots tell which, and bound the time.
  const Trajectory rows = subject.remembered(4096);
  const auto error_after = [&](const Remedy& lift) {
    // With fewer, a polynomial is at the mercy of the next rows, however it does on the blocks.
    constexpr double snapshots_per_term = 20;
    const Settings& settings = lift.cure.settings;
    const Index channels = rows.x.cols() + rows.u.cols();
    const double terms = count_products(settings.lift, channels) + real(settings.delays * channels);
    if (real(rows.size()) < snapshots_per_term * terms) return unknown;
    const Cured cured(lift.cure, subject, rows);
    if (!cured.exists()) return unknown;
    const BlockErrors errors = cured.errors();
    if (errors.diverges() && !before.errors.diverges()) return unknown;
    const Examination after = cured.examination();
    if (after.checked && after.findings.empty()) return flawless;
    return errors.diverges() || std::isnan(before.expected_fit) ? unknown : errors.free_run();
  };
  return choose(lifts, error_after, over_a_plainer_model,
                over_a_plainer_model.share * before.errors.free_run());
}

// The switch to `auto`, unless it is refused, or something is seen that no method can mend.
std::vector<Remedy> switch_to_auto(const Subject& subject, const Findings& findings) {
  constexpr Index least_record = 256;
  const Settings& settings = subject.settings;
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
  if (record_length(cured) < least_record ||
      search_beyond_bound(cured, RecordSize::of(subject.input)))
    return {};
  return {remedy};
}

}  // namespace

Examination examine(const Fitted& fitted) {
  const std::unique_ptr<Trace> trace = fitted.trace();
  return trace ? examine(*trace, fitted.findings) : Examination{.findings = fitted.findings};
}

void try_remedies(const Fitted& fitted, const Outlook& outlook, Examination& examination) {
  const Subject& subject = fitted.subject;
  Findings& findings = examination.findings;
  const std::vector<Remedy> automatic = switch_to_auto(subject, findings);
  for (auto& entry : findings) {
    const WarningCode code = entry.first;
    std::vector<Remedy>& remedies = entry.second.remedies;
    const bool auto_cures = entry.second.for_auto && !automatic.empty();
    // A missing constant is best mended by that alone. Of the methods, `auto` assumes the least.
    std::erase_if(remedies, [&](const Remedy& remedy) {
      const Cure& cure = remedy.cure;
      // No live setting changes a polynomial.
      if (is_lifted(subject.settings))
        return !cure.needs_reset || cure.settings.method != Method::ls;
      return describe(subject.settings.method).has_own_state ||
             (auto_cures &&
              (code != WarningCode::offset_suspected || remedy.cure.changed.size() > 1));
    });
    const bool is_curved = code == WarningCode::nonlinear;
    if (is_curved) remedies = lifts_to_try(subject, fitted.predictor->lags, fitted.delays);
    const Remedy* best = nullptr;
    if (!remedies.empty() && subject.data.layout.width() <= widest_tried) {
      best = is_curved ? plainest_lift(remedies, subject, outlook)
                       : least_biased(remedies, code, subject, outlook);
    }
    remedies = best != nullptr ? std::vector{*best} : std::vector<Remedy>();
    if (remedies.empty() && auto_cures) remedies = automatic;
    if (remedies.empty()) continue;
    std::erase_if(findings, [&](const auto& later) {
      return later.first > code && later.first >= WarningCode::outliers;
    });
  }
}

}  // namespace dmdc
