#pragma once

// The latest snapshots beside a model's predictions of them.

#include "core/ingest/state.hpp"

namespace dmdc {

/// A copy of what a `Recording` is made from, so that ingest can go on meanwhile.
struct RecordingSource {
  RecordingSource(const EstimatorState& state, Index limit);

  Index states;
  Index rows;          ///< Those that are asked for. `recorded` has some before them too.
  std::uint64_t last;  ///< The number of the latest snapshot.
  Trajectory recorded;
  std::optional<Matrix> Q;  ///< Takes its coordinates to the user's units. Unset for the identity.
};

/// `states` are counted from 0, and all count if it is empty.
Recording make_recording(const RecordingSource& source, const Model& model,
                         const std::vector<Index>& states);

}  // namespace dmdc
