#include "core/model/verdict.hpp"

#include <algorithm>
#include <cmath>

#include "core/select/cures.hpp"
#include "core/select/refits.hpp"
#include "core/settings/checks.hpp"
#include "core/trust/data/grid_checks.hpp"
#include "core/trust/data/stamp_checks.hpp"

namespace dmdc {
namespace {

// Checks stand until they have served this many later models, which spreads their time thinly
// enough, and this many new pairs have come, as fewer would hardly change the record,
constexpr int longest_standing = 50;
constexpr std::uint64_t telling_pairs = 256;
// and only while the pairs have grown by less than one part in this many,
constexpr std::uint64_t growth = 8;
// no eigenvalue has moved by this many standard errors or by more than round-off,
constexpr double largest_move = 1;
constexpr double round_off_move = 1e-9;
// and no standard error or input's gain has changed by this share.
constexpr double largest_change = 0.1;

bool is_near(double now, double then) {
  return std::isnan(now) ? std::isnan(then)
                         : std::abs(now - then) <= largest_change * then + round_off_move;
}

// Eigenvalues of about the same magnitude may have changed places.
bool has_the_same_spectrum(const Judgement::Standing& then, const Judgement::Standing& now) {
  if (now.eigenvalues.size() != then.eigenvalues.size()) return false;
  for (Index i = 0; i < now.eigenvalues.size(); ++i) {
    Index j = 0;
    const double move = (then.eigenvalues.array() - now.eigenvalues(i)).abs().minCoeff(&j);
    if (!is_near(now.std_errors(i), then.std_errors(j)) ||
        move > std::fmax(largest_move * then.std_errors(j), 0) + round_off_move)
      return false;
  }
  return true;
}

bool still_stands(const Judgement::Standing& then, const Judgement::Standing& now) {
  return then.examination.checked && now.pairs >= then.pairs &&
         now.pairs - then.pairs <= then.pairs / growth && now.drift_events == then.drift_events &&
         now.found_in_summary == then.found_in_summary && is_same(now.settings, then.settings) &&
         has_the_same_spectrum(then, now) &&
         std::ranges::equal(now.input_gains, then.input_gains, is_near);
}

Warning as_warning(WarningCode code, const Finding& finding) {
  const bool cured = !finding.remedies.empty();
  return {.code = std::string(describe(code).name),
          .message = finding.message(),
          .cure = cured ? std::optional(finding.remedies[0].cure) : std::nullopt};
}

std::optional<Grade> grade_for(double expected_fit) {
  constexpr double least_good_fit = 75;
  constexpr double least_rough_fit = 50;
  if (std::isnan(expected_fit)) return std::nullopt;
  if (expected_fit >= least_good_fit) return Grade::good;
  return expected_fit >= least_rough_fit ? Grade::rough : Grade::poor;
}

}  // namespace

Judgement judge(const Fitted& fitted, const Counts& counts, double dt, const Judgement* earlier) {
  const Subject& subject = fitted.subject;
  const Linearisation& linear = fitted.linear;
  const Settings& settings = subject.settings;
  const Record& record = subject.input.record;
  Judgement judgement;
  Judgement::Standing now{
      .examination = {},
      .outlook = {},
      .found_in_summary = {},
      .settings = settings,
      .pairs = counts.pairs,
      .drift_events = counts.drift_events,
      .eigenvalues = linear.modes.values,
      .std_errors = linear.modes.std_error,
      .input_gains = Matrix(linear.U_hat * by_input(linear.B_tilde, fitted.predictor->taps()))
                         .colwise()
                         .norm()};
  now.input_gains.array() *= linear.input_scale.array();
  for (const auto& entry : fitted.findings) now.found_in_summary.push_back(entry.first);
  if (earlier != nullptr && still_stands(*earlier->standing, now) &&
      (earlier->age < longest_standing || now.pairs - earlier->standing->pairs < telling_pairs)) {
    judgement.standing = earlier->standing;
    judgement.age = std::min(earlier->age + 1, longest_standing);
  } else {
    now.examination = examine(fitted);
    now.outlook = outlook_of(fitted);
    try_remedies(fitted, now.outlook, now.examination);
    judgement.standing = std::make_shared<const Judgement::Standing>(std::move(now));
  }

  const Examination& examination = judgement.standing->examination;
  Findings findings = examination.findings;
  const std::optional<GridReport>& grid = subject.input.grid;
  const MaybeFinding stall = stalled(record, settings, dt, subject.names, subject.data.tracked);
  add(findings, WarningCode::stalled, stall || !grid ? stall : stalled_grid(*grid, subject.names));
  if (grid) {
    add(findings, WarningCode::uneven_steps, unfaithful_grid(*grid, settings, subject.names));
  } else if (record.has_stamps()) {
    const Index remembered = snapshots_remembered(settings, record.inputs(), Subject::most_checked);
    add(findings, WarningCode::uneven_steps,
        uneven_steps(record.latest_unturned(remembered), settings, dt));
  }
  for (const auto& [code, finding] : findings) {
    judgement.warnings.push_back(as_warning(code, finding));
    judgement.is_biased = judgement.is_biased || finding.biased;
  }
  judgement.is_blind =
      findings.contains(WarningCode::not_identifiable) || findings.contains(WarningCode::wrapped);
  if (examination.checked) judgement.verdict = Verdict::sound;
  if (!findings.empty()) judgement.verdict = Verdict::doubtful;
  // A new search renews the outlook, though the checks may stand.
  judgement.outlook = fitted.outlook.value_or(judgement.standing->outlook);
  // A model of the controller follows the rows of its loop well, and no others.
  if (findings.contains(WarningCode::not_identifiable)) {
    judgement.outlook.expected_fit = unknown;
    judgement.outlook.horizon.reset();
  }
  judgement.grade = grade_for(judgement.outlook.expected_fit);
  return judgement;
}

std::string_view to_string(Verdict verdict) {
  switch (verdict) {
    case Verdict::sound:
      return "sound";
    case Verdict::doubtful:
      return "doubtful";
    case Verdict::unchecked:
      break;
  }
  return "unchecked";
}

std::string_view to_string(Grade grade) {
  switch (grade) {
    case Grade::good:
      return "good";
    case Grade::rough:
      return "rough";
    case Grade::poor:
      break;
  }
  return "poor";
}

}  // namespace dmdc
