#pragma once

// What a sensor or a logger does to the readings.

#include "core/trust/finding.hpp"
#include "core/trust/subject.hpp"

namespace dmdc {

/// Finds a state that leaves one end of its range and comes in at the other, as an angle does.
MaybeFinding find_wrap(const Trajectory& rows, const ChannelNames& names);

/// Finds a state that is read only every few rows, and repeated in between, where that is long
/// beside its own motion.
MaybeFinding find_held_readings(const Trajectory& rows, const Subject& subject);

/// Finds an input with two levels that switches in a pattern of a few rows, as a relay does whose
/// period is near the time between snapshots.
MaybeFinding find_aliased_relay(const Trajectory& rows, const ChannelNames& names);

/// Says which of the readings are `dropouts_in` their state.
MaybeFinding find_dropouts(const Trajectory& rows, const Subject& subject);

}  // namespace dmdc
