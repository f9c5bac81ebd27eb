#include "core/signals/feedback.hpp"

#include <algorithm>
#include <cmath>

#include "core/stats/quantile.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// From this statistic for each snapshot, an effect is over half of the squared error: ln 2.
constexpr double dominant_same_row = 0.7;

// Whether the Bayesian information criterion prefers a model of input i with the earlier states.
bool follows_states(const LongRegression& regression, Index i) {
  const Signals& signals = regression.signals();
  const auto score = [&](Index input_lags, Index state_lags) {
    const Index unknowns = input_lags * signals.u.rows() + state_lags * signals.x.rows();
    return regression.of_input(i, input_lags, state_lags).deviance() +
           real(unknowns) * std::log(regression.samples());
  };
  double alone = score(0, 0);
  double with_states = std::numeric_limits<double>::infinity();
  for (Index lags = 1; lags < regression.input_basis().delays(); lags *= 2) {
    alone = std::min(alone, score(lags, 0));
    for (const Index state_lags : {Index{1}, std::min(lags, regression.state_basis().size())})
      with_states = std::min({with_states, score(lags, state_lags), score(lags - 1, state_lags)});
  }
  return with_states < alone;
}

// Without feedback the states cannot tell more than all the earlier inputs, though they may sum
// those up in fewer numbers. This only confirms `follows_states`, so its level is lenient.
bool states_tell_more(const LongRegression& regression, Index i) {
  const auto tells = [&](Index state_lags) {
    return regression.of_input(i, regression.input_basis().size() - 1, state_lags)
        .test(1)
        .is_significant({.tests = 2, .level = 0.01});
  };
  return tells(1) || tells(regression.state_basis().size());
}

// A controller passes a sensor's noise on within the row, which looks like an effect of the input.
// But the state then takes no notice of the input's largest moves, which come from a set point.
bool ignores_large_moves(const Signals& signals, Index i) {
  constexpr double usual_moves = 0.98;
  constexpr double least_share = 0.3;
  constexpr double most_notice = 0.25;
  const auto steps_of = [](const Vector& readings) -> Eigen::ArrayXd {
    const Vector steps = readings.tail(readings.size() - 1) - readings.head(readings.size() - 1);
    return steps.array().isNaN().select(0, steps);
  };
  const Eigen::ArrayXd moves = steps_of(signals.u.row(i));
  const Eigen::ArrayXd small =
      (moves.abs() <= quantile_of(moves.abs(), usual_moves)).cast<double>();
  const Matrix& states = signals.is_thinned() ? signals.unthinned : signals.x;
  for (Index output = 0; output < states.rows(); ++output) {
    const Eigen::ArrayXd steps = steps_of(states.row(output));
    const auto slope_in = [&](const Eigen::ArrayXd& rows) {
      return (rows * moves * steps).sum() / (rows * moves.square()).sum();
    };
    const double slope = slope_in(small);
    if (slope * (small * moves * steps).sum() > least_share * (small * steps.square()).sum() &&
        slope_in(1 - small) / slope < most_notice)
      return true;
  }
  return false;
}

}  // namespace

bool is_mostly_held(const Vector& input) {
  const Index steps = input.size() - 1;
  return 2 * (input.head(steps).array() == input.tail(steps).array()).count() > steps;
}

bool is_fed_back(const LongRegression& regression, Index i, double same_row) {
  // Where the same row holds most of the effect, a false alarm ruins the model.
  const bool needs_proof = same_row >= dominant_same_row * regression.samples();
  if (ignores_large_moves(regression.signals(), i)) return true;
  return follows_states(regression, i) &&
         (!needs_proof ||
          (states_tell_more(regression, i) && !is_mostly_held(regression.signals().u.row(i))));
}

bool shows_feedback(const Signals& signals) {
  if (signals.u.rows() == 0 || signals.x.rows() == 0) return false;
  const LongRegression regression(signals);
  const Lags usual(static_cast<std::size_t>(signals.u.rows()), 1);
  for (Index i = 0; i < signals.u.rows() && regression.is_long_enough(); ++i) {
    if (is_fed_back(regression, i, regression.statistics_from(i, 0, usual)(0))) return true;
  }
  return false;
}

WhiteInput judge_white_input(const Signals& signals, Index i) {
  // The memories that are tried, in snapshots: of a plant, and of a test signal.
  constexpr Index plant_lags = 4;
  constexpr Index signal_lags = 8;
  const Sample sample = signals.sample();
  const Vector floor = Vector::Constant(1, signals.floor);
  const Matrix input = bridged(signals.u.row(i), signals.runs).values.transpose();
  const Matrix now = sample.now(input);
  if (Regression(sample, {{Part(input, 1, plant_lags)}}, now, floor).test(0).is_significant())
    return WhiteInput::no;
  const Matrix x = signals.every_x().transpose();
  const Regression law(sample, {{Part(x, 0, 0)}}, now, floor);
  // If the states leave most of the input, a loop's test signal would be strong enough to show.
  if (2 * law.test(0).share < 1) return WhiteInput::independent;
  // In a plant with a memory, earlier inputs move the states. Under a controller they tell nothing
  // of what the states leave of the input, which is the test signal.
  const Matrix left = input - x * law.coefficients().bottomRows(x.cols());
  const Sample deep = sample.where([&](Index j) { return sample.depth(j) >= signal_lags; });
  const Regression memory(deep, {{Part(left, 1, signal_lags)}, {Part(input, 1, plant_lags)}},
                          deep.now(left), floor);
  return memory.test(1).is_significant() ? WhiteInput::independent : WhiteInput::may_be_fed_back;
}

}  // namespace dmdc
