#pragma once

// The dead times that a search starts from.

#include "core/signals/long_regression.hpp"

namespace dmdc {

/// The first lag at which each input shows in the states, or 1 if the signals cannot tell. It may
/// be a little late where the response starts gently. It is 0 only for an input that shows in its
/// own snapshot and is not fed back, since a controller's output shows there too.
Lags find_dead_times(const Signals& signals);

}  // namespace dmdc
