#pragma once

// Memories of a record that reach far back with few regressors.

#include "core/likelihood/signals.hpp"
#include "core/search/realisation.hpp"

namespace dmdc {

/// First-order filters in a chain, whose outputs are orthonormal for white noise. It has a pole for
/// each. A pole of 0 is a plain delay.
struct Bank {
  static Bank of_delays(Index count) { return {.poles = Vector::Zero(count)}; }
  /// Adds filters with time constants of 4, 8, 16 … rows, up to `count` of them or `slowest` rows.
  Bank with_filters(Index count, Index slowest) const;

  Index size() const { return poles.size(); }
  Index delays() const { return (poles.array() == 0).count(); }
  /// About how many snapshots it remembers.
  Index reach() const;

  Vector poles;
};

struct BankRows {
  Matrix R;
  double samples = 0;
};

/// Folds the rows [1 | φ[j] | x[j+1]] into a triangle. φ has each channel of `series` through its
/// own bank. The first `lead` snapshots of each run only fill the banks, and a row is left out if
/// x[j+1] has a missing reading, unless most have.
BankRows fold_banks(const Matrix& series, const std::vector<Bank>& banks, const Signals& signals,
                    Index lead);

/// A memory of so many channels through this bank, with no regression yet.
Memory empty_memory(const Bank& bank, Index outputs, Index inputs);

/// The regression on every state and input through this bank.
Memory memory_of(const Aligned& aligned, const Bank& bank);

}  // namespace dmdc
