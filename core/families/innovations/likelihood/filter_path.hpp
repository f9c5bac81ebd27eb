#pragma once

// What a system makes of some signals, snapshot by snapshot.

#include "core/families/innovations/likelihood/system.hpp"
#include "core/signals/signals.hpp"

namespace dmdc {

/// The filter's path. Each matrix has a column for each snapshot, which is zero outside the runs.
struct FilterPath {
  FilterPath(const System& system, const Aligned& aligned);

  /// The states z from which A z + B u + drift is the filter's next prediction. They are NaN
  /// outside `runs`, and in the first `skipped` snapshots of each.
  Matrix states_after(const System& system, const std::vector<Run>& runs, Index skipped = 0) const;

  Matrix predicted, filtered;  ///< The state before and after its snapshot was seen.
  Matrix noise;                ///< The estimate of e.
  Matrix white;                ///< The errors with unit variance.
};

/// Takes a snapshot's error to the change of the state that `states_after` makes for it.
Matrix correction_gain(const System& system);

}  // namespace dmdc
