#pragma once

// The checks that need no fit: on the stamps of the record, and on its breaks.

#include "core/ingest/record.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Finds stamps that are not evenly spaced, run backwards, or disagree with `dt`.
MaybeFinding uneven_steps(const Trajectory& recorded, const Settings& settings, double dt);

/// Finds that snapshots keep coming, but join no pair.
MaybeFinding stalled(const Record& record, const Settings& settings, double dt,
                     const ChannelNames& names, bool tracked);

/// The remedy that sets `dt`, to `precision` digits. Stamps of today's date hold about six of a
/// step.
Remedy with_dt(const Settings& settings, double dt, int precision = 6);

}  // namespace dmdc
