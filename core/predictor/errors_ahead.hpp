#pragma once

// The errors of the forecasts that a model would have made along some rows.

#include "core/predictor/predictor.hpp"

namespace dmdc {

/// The horizons at which errors are looked at: 1, 2, 3, 4, 6, 9, 13 and so on.
inline Index next_horizon(Index steps) { return steps + std::max<Index>(steps / 2, 1); }

/// Takes many forecasts forward together. It refers to its predictor.
class ErrorsAhead {
 public:
  /// Up to `most` forecasts start, evenly spread from row `first` on.
  ErrorsAhead(const Predictor& predictor, Trajectory rows, Index first, Index most);

  /// Each reading less its forecast from `steps` rows before, a column each and oldest first. It is
  /// NaN where either is missing. `steps` may only grow from call to call.
  Matrix after(Index steps);
  /// The rows from one column of that to the next.
  Index stride() const { return stride_; }

 private:
  void step();

  const Predictor* predictor_;
  Trajectory rows_;
  Matrix acting_, states_;
  Index stride_;
  Index steps_ = 0;
  std::vector<Index> places_;  // The row that each column of `states_` has reached.
};

}  // namespace dmdc
