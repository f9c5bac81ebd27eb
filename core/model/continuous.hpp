#pragma once

#include "dmdc/model.hpp"

namespace dmdc {

/// Whether the data cannot tell an eigenvalue from 0. A dead time that is no whole number of
/// snapshots leaves such a one, of either sign.
bool may_vanish(const Eigenvalue& e);

/// As `Model::continuous`, with every real eigenvalue that may vanish taken as 0.
Continuous plainest_continuous(const Model& model);

/// For each input, the seconds by which its first effect on any state comes late. That counts its
/// lag, and a dead time that lies exactly within the delays.
Vector dead_times(const Model& model);

}  // namespace dmdc
