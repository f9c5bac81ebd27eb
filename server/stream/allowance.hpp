#pragma once

#include "server/base/budget.hpp"
#include "server/state/stream_state.hpp"

namespace dmdc {

/// One stream's share of the daemon's limits on streams and on their memory.
class Allowance {
 public:
  Allowance(Budget& streams, Budget& memory) : slot_(streams), memory_(memory) {}

  /// Makes room before a change after which the stream needs this much. Throws if there is none.
  void reserve(std::size_t memory);
  /// After that change was made or has failed, keeps what `state` needs and no more.
  void settle(const StreamState& state) {
    if (unsettled_) match(state);
  }
  /// Takes what `state` needs, whatever the limits.
  void match(const StreamState& state);

 private:
  Reservation slot_, memory_;
  bool unsettled_ = false;
};

}  // namespace dmdc
