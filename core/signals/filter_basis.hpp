#pragma once

// Orthonormal filter bases, which reach far back with few regressors.

#include "core/signals/signals.hpp"

namespace dmdc {

/// First-order filters in a chain, whose outputs are orthonormal for white noise. It has a pole for
/// each. A pole of 0 is a plain delay.
struct FilterBasis {
  static FilterBasis of_delays(Index count) { return {.poles = Vector::Zero(count)}; }
  /// Adds filters with time constants of 4, 8, 16 … rows, up to `count` of them or `slowest` rows.
  FilterBasis with_filters(Index count, Index slowest) const;

  Index size() const { return poles.size(); }
  Index delays() const { return (poles.array() == 0).count(); }
  /// About how many snapshots it remembers.
  Index reach() const;
  /// [A b], where one step takes the filters from φ to A φ + b × the input.
  Matrix step() const;

  Vector poles;
};

struct FoldedRows {
  Matrix R;
  double samples = 0;
};

/// Folds the rows [1 | φ[j] | x[j+1]] into a triangle. φ has each channel of `series` through its
/// own basis. The first `lead` snapshots of each run only fill the bases, and a row is left out if
/// x[j+1] has a missing reading, unless most have.
FoldedRows fold_filtered(const Matrix& series, const std::vector<FilterBasis>& bases,
                         const Signals& signals, Index lead);

}  // namespace dmdc
