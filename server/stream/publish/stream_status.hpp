#pragma once

#include "dmdc/estimator.hpp"
#include "server/stream/publish/baseline.hpp"
#include "server/stream/publish/publication.hpp"
#include "server/stream/publish/watch_status.hpp"

namespace dmdc {

/// What other threads may know of a stream without waiting for it.
struct StreamStatus {
  /// Whether `publication` is recent enough for this poll.
  bool can_answer(bool fresh, const Caller& caller, Clock::time_point now) const {
    return publication &&
           publication->stamp.can_answer(version, publish_interval, fresh, caller, now);
  }
  /// Whether `publication` is of the method and the settings that the stream has now.
  bool has_own_model() const {
    return publication && !publication->stamp.is_stand_in &&
           publication->label.version >= settings_version;
  }
  /// Snapshots a second, over the last several seconds.
  double rate(Clock::time_point now) const;
  void count_push(std::uint64_t snapshots, Clock::time_point now);
  /// The seconds without a push after which it is silent.
  double silent_after() const;
  Health health(Clock::time_point now) const;

  std::uint64_t version = 0;
  Counts counts;
  std::uint64_t unusable_values = 0;
  bool is_damaged = false;
  std::optional<Index> states, inputs;
  double publish_interval = 0;
  PublicationPointer publication;
  std::optional<Clock::time_point> last_push;
  double rate_at_last_push = 0;
  double longest_pause = 0;  ///< Among the latest pushes, in seconds.
  double dt = 1;
  Clock::time_point loaded = Clock::now();
  WatchStatus watch;
  std::shared_ptr<const Baseline> baseline;
  std::uint64_t settings_version = 0;  ///< A model of an earlier version had other settings.
  bool awaits_search = false;
  SharedText template_config;  ///< Set if this is a template.
};

/// A stream's entry in the `details` of `list`.
std::string details_json(const std::string& stream, const StreamStatus& status,
                         Clock::time_point now);

}  // namespace dmdc
