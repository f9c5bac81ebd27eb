#pragma once

// How often models are made and remembered when no request waits for them. These are told the time.

#include <algorithm>

#include "server/base/clock.hpp"

namespace dmdc {

/// Models take at most one part in this many of a stream's time: if it is polled or subscribed to,
/// and if they are only for its past spectra.
inline constexpr int watched_share = 2;
inline constexpr int unwatched_share = 20;

/// The least time from the start of one model to that of the next, if the last one took `cost`.
inline Clock::duration model_spacing(bool watched, Clock::duration publish_interval,
                                     Clock::duration history_interval, Clock::duration cost) {
  return watched ? std::max(publish_interval, watched_share * cost)
                 : std::max({publish_interval, history_interval, unwatched_share * cost});
}

/// Lets a burst of spectra through, and then one for each interval.
class SpectraPace {
 public:
  static constexpr int burst = 32;

  explicit SpectraPace(Clock::duration interval) : interval_(interval) {}

  bool try_take(Clock::time_point now) {
    if (now < free_at_) return false;
    free_at_ = std::max(free_at_, now - burst * interval_) + interval_;
    return true;
  }

 private:
  Clock::duration interval_;
  Clock::time_point free_at_ = Clock::time_point::min();
};

}  // namespace dmdc
