#pragma once

// What a system makes of some signals, snapshot by snapshot.

#include "core/likelihood/signals.hpp"
#include "core/likelihood/system.hpp"

namespace dmdc {

/// The filter's path. Each matrix has a column for each snapshot, which is zero outside the runs.
struct Track {
  Track(const System& system, const Aligned& aligned);

  /// The state z at snapshot j from which A z + B u + drift is the filter's next prediction.
  Vector state_after(const System& system, Index j) const;

  Matrix predicted, filtered;  ///< The state before and after its snapshot was seen.
  Matrix noise;                ///< The estimate of e.
  Matrix white;                ///< The errors with unit variance.
};

/// Takes a snapshot's error to the change of the state that `Track::state_after` makes for it.
Matrix correction_gain(const System& system);

/// The state's path from the inputs alone. Each run starts where its first snapshots put it.
Matrix free_run(const System& system, const Aligned& aligned, const Track& track);

/// How well `simulated` follows `measured`, in per cent, averaged over the channels that vary. Both
/// have a column for each snapshot of `signals`, and `measured` may have NaN.
double fit_in_per_cent(const Matrix& measured, const Matrix& simulated, const Signals& signals);

}  // namespace dmdc
