#pragma once

// A polynomial with the range in which it was fitted, and its runs.

#include <memory>

#include "core/ingest/fit_input.hpp"
#include "core/lift/polynomial.hpp"

namespace dmdc {

struct LiftedFit {
  LiftedFit(const FitInput& input, const Settings& settings);

  /// Whether a state lies so far from the data that the run which reached it has diverged.
  bool has_diverged(const Vector& x) const;
  /// Whether a channel lies outside the data by more than a little. The states come first.
  bool is_outside(Index channel, double value) const;

  /// Each row as predicted from those before it, or NaN where they are too few.
  Rows one_step(const Recorded& recorded) const;
  /// The same from the inputs alone, from row `first` on. It starts again from the readings after a
  /// break or a missing input. Where it diverges it is infinite, and then NaN until it starts
  /// again.
  Rows free_run(const Recorded& recorded, Index first) const;

  Polynomial polynomial;
  Index reach;
  Vector lowest, highest;  ///< Of each channel, among the pairs that the fit remembers.
};

/// For a stream with `lift`, it fits the polynomial, and turns `input` and `settings` into those of
/// the linear fit that is its tangent at the mean. For any other it returns null.
std::shared_ptr<const LiftedFit> linearise(FitInput& input, Settings& settings);

}  // namespace dmdc
