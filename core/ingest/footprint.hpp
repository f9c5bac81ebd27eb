#pragma once

// How large an estimator is, known before it is allocated.

#include "dmdc/settings.hpp"

namespace dmdc {

/// No checkpoint of such an estimator is shorter. It lets a reader refuse a wrong size before
/// allocating.
double least_state_bytes(Index states, Index inputs, const Settings& resolved);

/// An upper estimate of the bytes that an estimator takes, with one model and the making of the
/// next.
double memory_needed(Index states, Index inputs, const Settings& resolved);

}  // namespace dmdc
