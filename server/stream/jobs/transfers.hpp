#pragma once

// Checkpoints that travel in parts. These are told the time, and forget a transfer that has
// stalled.

#include "proto/reply.hpp"
#include "server/base/budget.hpp"
#include "server/base/clock.hpp"
#include "server/state/stream_state.hpp"

namespace dmdc {

/// The checkpoint that a stream is exporting. The stream's memory budget has room for one.
class Download {
 public:
  struct Part {
    SharedText whole;
    std::string_view bytes;
    std::string transfer;
  };

  explicit Download(const Limits& limits) : limits_(limits) {}

  /// The part at offset 0 starts a transfer. Throws if a later one is not of the transfer held.
  Part part(const Export& wanted, const StreamState& state, Clock::time_point now);
  std::optional<Clock::time_point> expiry() const;
  void clear() { whole_.reset(); }

 private:
  const Limits& limits_;
  SharedText whole_;
  std::string transfer_;
  std::uint64_t version_ = 0, duplicates_ = 0;
  bool completed_ = false;
  Clock::time_point last_use_;
};

/// The parts that have come of a checkpoint that is being imported.
class Upload {
 public:
  Upload(const Limits& limits, Budget& memory) : limits_(limits), memory_(memory) {}

  /// Takes a part. If that was the last, it puts the whole in its place, and returns true.
  bool add(Import& part, Clock::time_point now);
  std::uint64_t received() const { return received_; }
  std::optional<Clock::time_point> expiry() const;
  void clear();

 private:
  const Limits& limits_;
  Reservation memory_;
  std::vector<std::string> parts_;
  std::uint64_t received_ = 0;
  std::uint64_t size_ = 0;
  Clock::time_point last_use_;
};

}  // namespace dmdc
