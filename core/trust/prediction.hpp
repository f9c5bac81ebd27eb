#pragma once

#include "core/trust/replay.hpp"

namespace dmdc {

/// `Quality::free_run_fit`. Each run of the record starts from its own first snapshots.
double free_run_fit(const Replay& replay);

/// Finds a model that predicts the next snapshot worse than repeating the last one does.
MaybeFinding loses_to_holding(const Replay& replay);

/// Finds a model with `lift` whose free run diverges.
MaybeFinding find_divergence(const Replay& replay);

/// Finds a free run that is further from the record than the record's own mean is.
MaybeFinding leaves_the_record(double free_run_fit);

}  // namespace dmdc
