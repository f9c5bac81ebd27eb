#pragma once

#include "proto/limits.hpp"
#include "server/base/budget.hpp"
#include "server/base/workers.hpp"
#include "server/storage/journal.hpp"

namespace dmdc {

/// How often state is recovered and recorded.
struct SavePolicy {
  /// A stream's journal is replaced by a checkpoint once it is longer than this, and than a few
  /// times the checkpoint itself.
  std::size_t checkpoint_bytes = mebibyte;
  double history_interval = 1;  ///< Seconds, on average.
};

/// What all streams and connections share.
struct Resources {
  Resources(const Limits& chosen, const SavePolicy& intervals, std::size_t threads,
            std::unique_ptr<Store> store)
      : limits(chosen),
        saving(intervals),
        memory(chosen.memory),
        streams(chosen.streams),
        buffers(chosen.buffered),
        connections(chosen.connections),
        workers(threads),
        journal(std::move(store)) {}

  /// After this nothing runs in the background, and the rest can be destroyed in any order.
  void stop() {
    workers.stop();
    journal.stop();
  }

  const Limits limits;
  const SavePolicy saving;
  Budget memory, streams, buffers, connections;
  Workers workers;
  Journal journal;
};

}  // namespace dmdc
