#pragma once

#include "core/signals/signals.hpp"

namespace dmdc {

/// A slow signal that is read in coarse steps keeps its reading for many snapshots. Its error is
/// then a sawtooth, which a fit would take for modes of the plant. This keeps only readings so far
/// apart that their errors are white, at irregular places that beat with no sawtooth.
void thin_out_coarse_readings(Signals& signals);

}  // namespace dmdc
