#include "core/signals/long_regression.hpp"

#include <algorithm>

#include "core/linalg/linalg.hpp"

namespace dmdc {
namespace {

// An input has plain delays up to this far beyond the longest lag, and a state has these.
constexpr Index further_lags = 4;
constexpr Index state_delays = 6;
// Both go on through slow filters, with time constants up to 128 snapshots.
constexpr Index slow_filters = 6;
// A run of this many times the lags can spare its start, where the earlier inputs are not known.
constexpr Index lags_in_long_run = 20;
// The limit for all the inputs together, which bounds the time.
constexpr Index most_input_regressors = 640;

void append_range(std::vector<Index>& columns, Index first, Index count) {
  for (Index i = 0; i < count; ++i) columns.push_back(first + i);
}

}  // namespace

LongRegression::LongRegression(const Signals& signals) : signals_(&signals) {
  const Index m = signals.x.rows();
  const Index l = signals.u.rows();
  const auto room = static_cast<Index>(signals.effective_size() / pairs_per_regressor);
  const Index run = signals.longest_run();
  const Index each = std::min(most_input_regressors, 2 * room / 3) / l;
  const Index filters = std::min(slow_filters, each / 4);
  const Index delays = std::min({longest_lag + 1 + further_lags, each - filters, run / 3});
  if (delays <= further_lags) return;
  const Index of_state = std::max<Index>(room / 3 / m, 1);
  states_ = FilterBasis::of_delays(std::min(state_delays, of_state))
                .with_filters(std::min(slow_filters, of_state - state_delays), run / 8);
  inputs_ = FilterBasis::of_delays(delays).with_filters(filters, run / 8);
  std::vector bases(static_cast<std::size_t>(m), states_);
  bases.resize(static_cast<std::size_t>(m + l), inputs_);
  const Aligned early(signals, Lags(static_cast<std::size_t>(l), 0));
  rows_ = fold_filtered(stacked(signals.every_x(), early.u.values), bases, signals,
                        run > lags_in_long_run * delays ? delays : states_.delays());
}

Vector LongRegression::statistics_from(Index i, Index nearest, const Lags& lags) const {
  const Index m = signals_->x.rows();
  const Index delays = inputs_.delays();
  std::vector<Index> columns;
  append_range(columns, 1, m * states_.size());
  for (Index other = 0; other < signals_->u.rows(); ++other) {
    const Index first =
        other == i ? delays : std::min<Index>(lags[static_cast<std::size_t>(other)], 1);
    append_range(columns, input_column(other) + first, inputs_.size() - first);
  }
  for (Index lag = delays - 1; lag >= nearest; --lag) columns.push_back(input_column(i) + lag);
  std::vector<Index> targets;
  append_range(targets, rows_.R.cols() - m, m);
  return Regression(rows_.R, rows_.samples, {columns}, targets)
      .statistics_of_last(delays - nearest);
}

Regression LongRegression::of_input(Index i, Index input_lags, Index state_lags) const {
  std::vector<std::vector<Index>> stages(2);
  for (Index c = 0; c < signals_->u.rows(); ++c)
    append_range(stages[0], input_column(c) + 1, input_lags);
  for (Index c = 0; c < signals_->x.rows(); ++c)
    append_range(stages[1], state_column(c), state_lags);
  return {rows_.R, rows_.samples, stages, std::vector{input_column(i)}};
}

}  // namespace dmdc
