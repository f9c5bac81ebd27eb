// The trace of a system's filter, in the units of its outputs.

#include <utility>
#include "core/families/innovations/innovation_checks.hpp"
#include "core/families/innovations/search/orders.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/ingest/state.hpp"
#include "core/settings/checks.hpp"
#include "core/signals/feedback.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/data/summary_checks.hpp"

namespace dmdc {
namespace {

// Errors within three times the signals' floor are none.
constexpr double exact_floors = 3;
constexpr Index errors_in_group = 4;

std::string advice_for(const Settings& settings, Index order) {
  if (settings.method != Method::automatic) return "raise r or delays";
  if (settings.r.rule == Rank::Rule::count) return "raise r, or set it to \"auto\"";
  if (order > highest_refined_order) {
    return text("the plant may need more than the ", highest_order,
                " states that auto tries, so set r higher, or fit a slower or smaller part of it");
  }
  return text(sets_lags(settings) ? "check input_lag, " : "",
              "set half_life if the plant changes, or keep to a range in which it is linear");
}

Finding may_be_an_inverse(const std::string& input) {
  return {.seen = input +
                  " and the states move together within each snapshot, and nothing shows "
                  "which follows which, so the model may be the inverse of a controller",
          .advice =
              "if no controller sets that input, set input_lag to 0; otherwise add a "
              "stronger test signal to it",
          .biased = true};
}

// The inverse of a controller gives most of its response at once. A lag that is logged as means
// over each step gives only a little.
bool only_begins_within_its_row(const InnovationFit& fit, Index input) {
  constexpr Index steps = 8;
  constexpr double largest_share = 0.25;
  const Matrix response = fit.step_response(input, steps, 1).cwiseAbs();
  return (response.col(0).array() <= largest_share * response.rowwise().maxCoeff().array()).all();
}

class InnovationTrace final : public Trace {
 public:
  explicit InnovationTrace(const InnovationFit& fit)
      : Trace(fit.subject), fit_(&fit), rows_(for_a_free_run(fit.rows, fit.signals)) {
    const Signals& signals = fit.signals;
    const System& system = fit.system();
    const Index m = system.outputs();
    predictor = fit.predictor.get();
    modes = &fit.linear.modes;
    rows = &rows_;
    simulator.emplace(*predictor, rows_, fit.path.states_after(system, signals.runs));
    pairs = signals.sample();
    errors = fit.path.noise.transpose();
    // The filter's estimates are free of most of the sensors' noise.
    clean_x = Matrix(system.C * fit.path.filtered).transpose();
    x = clean_x + errors;
    u = bridged(signals.u, signals.runs).values.transpose();
    acting = fit.aligned.u.values.topRows(u.cols()).transpose();
    errors_were_tested = fit.own().model().is_of_paths;
    steps = (pairs.now(x) - pairs.lags(x, 1, 1)).colwise().norm() / pairs.weights.norm();
    floors.setConstant(m, signals.floor);
    directions.setIdentity(m, m);
    axes = fit.linear.scale.cwiseInverse().asDiagonal() *
           fit.own().model().conditioning.from_outputs();
    settled = system.order() + 2;

    const double samples = signals.effective_size();
    const double unknowns = real(count_unknowns(system.order(), signals)) / real(m);
    is_exact = errors.rowwise().squaredNorm().dot(signals.weights) / samples <
               real(m) * std::pow(exact_floors * signals.floor, 2);
    speaks_for_the_fit = is_long_enough =
        is_exact ? samples > unknowns
                 : samples >= std::max(least_checked_pairs, pairs_per_regressor * unknowns);
    if (u.cols() == 0) return;
    const Subject* const plain = fit.method == Method::automatic ? refit_to_the_record() : &subject;
    if (plain != nullptr && fit.rows.size() > 0) data_.emplace(*plain, fit.rows);
  }

  const RecordSeries* data() const override { return data_ ? &*data_ : nullptr; }

  std::vector<Group> groups() const override {
    std::vector<Group> groups;
    for (Index first = 0; first < errors.cols(); first += errors_in_group) {
      const Index count = std::min(errors_in_group, errors.cols() - first);
      groups.push_back({.states = errors.middleCols(first, count),
                        .errors = errors.middleCols(first, count),
                        .floors = floors.head(count),
                        .order = 0,
                        .directions = axes.middleCols(first, count)});
    }
    return groups;
  }

  Misfit interpret(const Whiteness& whiteness, const Sample& /*usable*/) const override {
    if (!whiteness.by_older_lags) return {};
    return {.finding = Finding{.seen = text("earlier snapshots predict ", *whiteness.by_older_lags,
                                            ", so the model of order ", predictor->order,
                                            " misses some of the plant"),
                               .advice = advice_for(subject.settings, predictor->order),
                               .biased = true,
                               .for_auto = true}};
  }

  void check_own(Findings& found, Vector& slight_bias) const override {
    const bool is_most_likely = fit_->own().model().is_most_likely;
    add(found, WarningCode::poor_prediction, find_no_dynamics(*fit_));
    if (errors_were_tested || found.contains(WarningCode::residuals_correlated)) return;
    Misfit misfit =
        is_most_likely ? Misfit{.finding = find_change(*fit_)} : compare_with_most_likely(*fit_);
    add(found, WarningCode::residuals_correlated, std::move(misfit.finding));
    slight_bias = std::move(misfit.slight_bias);
  }

 private:
  // `auto` rests on the record alone, and so its inputs are judged by the paper's fit to that.
  const Subject* refit_to_the_record() {
    Settings settings = plain_settings(subject.settings, false);
    settings.scale = {.automatic = true};
    settings.delays = 1;
    settings.record = 0;
    // A lag of 0 would hide a controller. It is trusted if the user set it, if the input is white,
    // or if most of the response comes later.
    settings.input_lags = lags_of(settings, u.cols());
    for (std::size_t i = 0; i < settings.input_lags.size(); ++i) {
      Index& lag = settings.input_lags[i];
      if (lag == 0) continue;
      const auto input = static_cast<Index>(i);
      WhiteInput white = WhiteInput::no;
      if (predictor->lags[i] == 0)
        white = only_begins_within_its_row(*fit_, input) ? WhiteInput::independent
                                                         : judge_white_input(fit_->signals, input);
      lag = white == WhiteInput::no ? 1 : 0;
      if (white == WhiteInput::may_be_fed_back)
        add(findings, WarningCode::not_identifiable, may_be_an_inverse(subject.names.input(input)));
    }
    input_ = fit_input_of(fit_->rows, settings);
    if (input_.all.pairs == 0) return nullptr;
    const Subject& plain =
        plain_.emplace(FitRequest{input_, settings, subject.names}.subject(settings));
    Findings found = check_summary(plain, modes_of(plain.fit, plain.data).std_error);
    if (const auto idle = found.find(WarningCode::input_not_excited);
        idle != found.end() && std::cmp_greater(subject.last_snapshot, rows_.size())) {
      idle->second.seen = text("in the latest ", rows_.size(),
                               " snapshots, which are all that auto fits, ", idle->second.seen);
      idle->second.advice = "vary each input, or raise record and wait";
    }
    for (const WarningCode code : {WarningCode::input_not_excited, WarningCode::not_identifiable})
      findings.insert(found.extract(code));
    return &plain;
  }

  const InnovationFit* fit_;
  Trajectory rows_;
  FitInput input_;
  std::optional<Subject> plain_;
  std::optional<RecordSeries> data_;
};

}  // namespace

std::unique_ptr<Trace> InnovationFit::trace() const {
  return signals.runs.empty() ? nullptr : std::make_unique<InnovationTrace>(*this);
}

}  // namespace dmdc
