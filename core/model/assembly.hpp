#pragma once

#include "core/ingest/state.hpp"

namespace dmdc {

/// A copy of all that a model is made from, so that ingest can go on meanwhile. Taking it costs
/// about as much as one block of snapshots.
struct ModelSource {
  /// Throws `not_ready` before the first pair.
  explicit ModelSource(const EstimatorState& state);

  Index states;
  Settings settings;
  std::uint64_t pairs;
  double dt;
  FitInput input;
};

/// The model of `source`, as the successor of `previous` if that is not null.
Model make_model(ModelSource source, const Model* previous);

}  // namespace dmdc
