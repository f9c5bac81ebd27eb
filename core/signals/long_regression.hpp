#pragma once

#include "core/signals/filter_basis.hpp"
#include "core/stats/regression.hpp"

namespace dmdc {

/// A dead time is found up to this many snapshots.
inline constexpr Index longest_lag = 100;

/// The states, their past, and each input from lag 0 to beyond `longest_lag`, folded once. It
/// assumes no order, and so dead time and feedback are found from it before there is a model.
class LongRegression {
 public:
  /// `signals` must have a state and an input, and outlive this.
  explicit LongRegression(const Signals& signals);

  const Signals& signals() const { return *signals_; }
  double samples() const { return rows_.samples; }
  bool is_long_enough() const { return rows_.samples > 2 * static_cast<double>(rows_.R.cols()); }
  /// The filters that each state, and each input, has passed through.
  const FilterBasis& state_basis() const { return states_; }
  const FilterBasis& input_basis() const { return inputs_; }

  /// For the states: the statistics as the lags of input i are left out, one more at a time from
  /// `nearest` on. The other inputs have no lag 0, unless `lags` gives it to them.
  Vector statistics_from(Index i, Index nearest, const Lags& lags) const;
  /// Input i on the latest `input_lags` of every input, and then the `state_lags` of every state.
  Regression of_input(Index i, Index input_lags, Index state_lags) const;

 private:
  Index state_column(Index i) const { return 1 + i * states_.size(); }
  Index input_column(Index i) const {
    return state_column(signals_->x.rows()) + i * inputs_.size();
  }

  const Signals* signals_;
  FilterBasis states_, inputs_;
  FoldedRows rows_;
};

}  // namespace dmdc
