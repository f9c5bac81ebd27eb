#pragma once

// How large an estimator is, known before it is allocated.

#include "dmdc/settings.hpp"

namespace dmdc {

/// No checkpoint of such an estimator is shorter. It lets a reader refuse a wrong size before
/// allocating.
double least_state_bytes(Index states, Index inputs, const Settings& resolved);

/// An upper estimate of the bytes that an estimator takes, with one model and the making of the
/// next, but without its record.
double memory_needed(Index states, Index inputs, const Settings& resolved);

/// The same for its record, with the copy that a model is checked on.
double record_memory(Index states, Index inputs, const Settings& resolved);

/// How many of the record's latest snapshots a model keeps, for the band of its forecasts.
Index recent_snapshots(Index channels);

}  // namespace dmdc
