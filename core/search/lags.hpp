#pragma once

#include "core/likelihood/signals.hpp"

namespace dmdc {

/// A dead time is found up to this many snapshots.
inline constexpr Index longest_lag = 100;

/// The first lag at which each input shows in the states, by a long regression. It may be a little
/// late where the response starts gently. It is 0 only for an input that shows in its own snapshot
/// and does not follow the states, since a controller's output shows there too.
Lags first_effects(const Signals& signals);

/// Whether the earlier states tell of some input beyond what the earlier inputs do.
bool shows_feedback(const Signals& signals);

}  // namespace dmdc
