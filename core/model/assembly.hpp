#pragma once

#include "core/ingest/state.hpp"

namespace dmdc {

/// The model of everything in `state`, as the successor of `previous` if that is not null.
Model make_model(const EstimatorState& state, const Model* previous);

}  // namespace dmdc
