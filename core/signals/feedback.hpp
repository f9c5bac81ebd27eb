#pragma once

// Whether a controller sets an input from the states.

#include "core/signals/long_regression.hpp"

namespace dmdc {

/// Granger's test for input i: whether the earlier states tell of it beyond what the earlier inputs
/// do. `same_row` is the statistic of its effect within its own snapshot.
bool is_fed_back(const LongRegression& regression, Index i, double same_row);
/// The same for any input.
bool shows_feedback(const Signals& signals);

/// Whether an input keeps its value in most steps, and so cannot follow states that move in each.
bool is_mostly_held(const Vector& input);

/// Granger's test is blind where a controller cancels the plant's memory, which leaves its output
/// white. The controller's inverse, with a lag of 0, then fits as well as the plant does.
enum class WhiteInput { no, independent, may_be_fed_back };
WhiteInput judge_white_input(const Signals& signals, Index i);

}  // namespace dmdc
