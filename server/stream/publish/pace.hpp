#pragma once

// How long a model serves, and how often models are made and stored unasked. These are told the
// time.

#include <algorithm>

#include "server/stream/jobs/job.hpp"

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

/// What a model was made from. Subscribers get each edition once.
struct Edition {
  bool operator==(const Edition&) const = default;
  bool revises(const Edition& last) const { return version == last.version && *this != last; }

  std::uint64_t version = 0;   ///< Of the stream.
  std::uint64_t searches = 0;  ///< The count of those that had ended.
};

/// All that pacing knows of a model.
struct ModelStamp {
  Clock::duration cost() const { return finished - started; }

  /// Whether it is recent enough for a poll of a stream that is at `version` now.
  bool can_answer(std::uint64_t version, double publish_interval, bool fresh, const Caller& caller,
                  Clock::time_point now) const {
    // A poll of a stream at rest gets a model that follows from its state alone.
    if (edition.version == version && !is_provisional) return true;
    if (fresh || started <= caller.wrote_before) return false;
    // However short the interval, polls leave a stream half of its time for ingest.
    return now < started + caller.stale_allowed +
                     std::max(as_duration(publish_interval),
                              publish_interval > 0 ? watched_share * cost() : Clock::duration());
  }

  Edition edition{};
  Clock::time_point started{}, finished{};
  bool is_provisional = false;  ///< It has an earlier model's checks, or a search was due.
  bool is_stand_in = false;     ///< It is of the method `ls`, for want of a search.
  bool is_lean = false;         ///< It cannot forecast, and so serves only polls.
  bool is_revised = false;      ///< A search has changed it since this version was first published.
};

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
