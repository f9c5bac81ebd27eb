#pragma once

#include "server/state/stream_state.hpp"
#include "server/storage/checkpoint_schedule.hpp"
#include "server/storage/store.hpp"

namespace dmdc {

/// A stream, and where its journal stands.
struct RecoveredStream {
  StreamState state;
  std::uint64_t last_record = 0;
  CheckpointSchedule checkpoints;
  std::string last_spectrum;
};

/// Loads a stream's checkpoint and replays its journal. Throws `Error` if they are damaged, and
/// `StoreFault` or `NewerFormat` if they may be sound but cannot be read.
RecoveredStream recover(Store& store, const std::string& stream);

}  // namespace dmdc
