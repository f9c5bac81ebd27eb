#pragma once

#include "server/state/stream_state.hpp"
#include "server/storage/store.hpp"

namespace dmdc {

/// A stream, and where its journal stands.
struct Saved {
  StreamState state;
  std::uint64_t last_record = 0;
  std::size_t journal_bytes = 0;  ///< Since the checkpoint.
  std::size_t checkpoint_bytes = 0;
  std::string last_history;
};

/// Loads a stream's checkpoint and replays its journal. Throws `Error` if they are damaged, and
/// `StoreFault` or `NewerFormat` if they may be sound but cannot be read.
Saved recover(Store& store, const std::string& stream);

}  // namespace dmdc
