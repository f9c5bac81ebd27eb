#pragma once

#include <vector>

#include "core/stats/sample.hpp"

namespace dmdc {

/// Snapshots that follow one another without a break.
struct Run {
  Index end() const { return first + length; }

  Index first = 0, length = 0;
};

inline constexpr std::size_t most_fitted_runs = 6;

/// For each input, the rows from it to the first state that it moves.
using Lags = std::vector<Index>;

/// An input as it was `lag` rows before the snapshot that it moves. A model has a column of B for
/// each of its taps: first for each input at its lag, and then for any that act again later.
struct Tap {
  auto operator<=>(const Tap&) const = default;

  Index input = 0, lag = 1;
};
using Taps = std::vector<Tap>;

Taps taps_of(const Lags& lags, const Taps& later = {});
/// B with the columns of each input's taps added up.
Matrix by_input(const Matrix& B, const Taps& taps);

/// How many snapshots of a run come before the first whose next step has all its inputs in the run.
Index inputs_on_their_way(const Lags& lags, const Taps& later = {});

/// Snapshots to fit a model to, a column each, in units where a channel's size is about 1. A
/// reading that is missing is NaN.
struct Signals {
  Index size() const { return x.cols(); }
  Index longest_run() const;
  /// Where each run has a first state to fit, only the longest take part. They are in order.
  std::vector<Run> longest_runs() const;
  /// The number of equally weighted snapshots that would tell as much.
  double effective_size() const;

  /// Every snapshot that has one before it in its run.
  Sample sample() const;
  bool is_thinned() const { return unthinned.size() != 0; }
  /// x before any thinning, with an estimate for each missing reading.
  Matrix every_x() const;

  Matrix x, u;
  Matrix unthinned;  ///< If readings were left out of `x` to make its errors white: all of them.
  Vector rounding;   ///< With it: the standard deviation of each output's rounding.
  std::vector<Run> runs;
  Vector weights;             ///< They add up to about `effective_size`.
  double floor = 0;           ///< An error of x below this is round-off, or too small to matter.
  double first_variance = 1;  ///< Of each state, at the start of a run.
  /// Whether a long run's first state is fitted to all of the run, and not only to its past.
  bool looks_ahead = true;
  bool offset = true;  ///< Whether a system has a drift and a level.
};

/// Readings with an estimate in place of each that is missing.
struct Bridged {
  Matrix values;
  Matrix spread;  ///< The standard deviation of each estimate, and 0 for a reading.
};

/// Takes each channel as noise with one time constant, and estimates a missing reading from the
/// nearest on both sides.
Bridged bridged(const Matrix& readings, const std::vector<Run>& runs);

/// Signals with their inputs moved, so that column j of `u` is what first shows in snapshot j + 1.
/// It has a row for each tap. Inputs from before a run began are estimates, like missing ones.
struct Aligned {
  Aligned(const Signals& given, Lags chosen, const Taps& later = {});

  const Signals* signals;
  Lags lags;
  Bridged u;
};

}  // namespace dmdc
