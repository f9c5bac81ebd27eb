#pragma once

#include <atomic>

#include "server/base/clock.hpp"
#include "server/cluster/nats/timing.hpp"

namespace dmdc {

/// The time for which a partition's owner may answer without hearing from JetStream. It does no
/// I/O, and is told the time. Any thread may use it.
class Lease {
 public:
  /// JetStream has shown that the partition is ours. The lease runs from when it was `asked`, since
  /// a rival may have come while the answer was on its way.
  void confirm(Clock::time_point asked) {
    const Clock::time_point end = asked + lease_length;
    Clock::time_point known = end_;
    while (known < end && !end_.compare_exchange_weak(known, end)) {
    }
  }

  /// Ends it for good. Returns false if it was lost already.
  bool lose() { return !lost_.exchange(true); }
  bool held(Clock::time_point now) const { return !lost_ && now < end_.load(); }

 private:
  std::atomic<Clock::time_point> end_{Clock::time_point::min()};
  std::atomic<bool> lost_ = false;
};

}  // namespace dmdc
