#pragma once

// Checks of how the readings came, for a stream with `resample`.

#include "core/resample/grid_report.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Whether the snapshots on the grid are not those of the plant.
MaybeFinding unfaithful_grid(const GridReport& grid, const Settings& settings,
                             const ChannelNames& names);

/// Whether readings keep coming, but none of them can be used.
MaybeFinding stalled_grid(const GridReport& grid, const ChannelNames& names);

/// Says which channel the next snapshot waits for, and what is known against it.
std::string awaited_channel(const GridReport& grid, const ChannelNames& names);

}  // namespace dmdc
