#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "core/settings/grid_rules.hpp"

namespace dmdc {

/// Decides which stamps to believe.
///
/// A stamp far from all others may be wild, or the first after a pause. So its reading is set
/// aside. It is dropped if its channel goes on from where it was. If every channel that keeps time
/// goes on from there instead, time leaps. Time never leaps into a span that it has been through,
/// so a resend is only late.
class StampGate {
 public:
  /// The most readings that a channel can have set aside.
  static constexpr std::size_t most_aside = 32;

  struct Leap {
    double t = 0;
    double anchor = 0;  ///< The first stamp there of the first channel that keeps time.
  };

  explicit StampGate(Index channels)
      : aside_(static_cast<std::size_t>(channels)), wild_(aside_.size()) {}

  /// Whether any reading has been believed since the start, or since `restart`.
  bool started() const { return !spans_.empty(); }
  /// The latest stamp that is believed. It needs `started`.
  double lead() const { return spans_.back().end; }
  void advance(double t) { spans_.back().end = std::max(lead(), t); }

  bool believes(const ChannelReading& reading, const GridRules& rules) const {
    if (!started() || reading.t > lead() + rules.reach()) return false;
    return reading.t >= spans_.back().start || is_past(reading, rules);
  }
  void set_aside(const ChannelReading& reading, const GridRules& rules);
  void drop_aside(Index channel) { drop_first(channel, aside(channel).size()); }
  /// Where time has gone, if enough is set aside to show it. `channel` sent the latest reading.
  std::optional<Leap> find_leap(Index channel, const GridRules& rules);
  /// Starts a new span of time.
  void leap_to(double t);
  /// Takes out what was set aside and can now be believed, in order of time.
  std::vector<ChannelReading> release(const GridRules& rules);
  /// Drops what is set aside, and forgets where time has been.
  void restart();

  /// The stamp of the first or last reading that a channel has set aside.
  std::optional<double> first_aside(Index channel) const;
  std::optional<double> last_aside(Index channel) const;
  /// The channel's readings that were stamped too far ahead, and have not been believed since.
  std::uint64_t wild(Index channel) const;

 private:
  friend struct ResamplerCheckpoint;

  struct Span {
    double start = 0, end = 0;
  };

  const std::vector<ChannelReading>& aside(Index channel) const {
    return aside_[static_cast<std::size_t>(channel)];
  }
  bool is_past(const ChannelReading& reading, const GridRules& rules) const;
  bool is_ahead(double t) const { return started() && t > lead(); }
  bool shows_leap(Index channel, const GridRules& rules) const;
  void drop_first(Index channel, std::size_t count);

  std::vector<Span> spans_;  // The present one is last.
  std::vector<std::vector<ChannelReading>> aside_;
  std::vector<std::uint64_t> wild_;
  // These two only spare searches.
  double next_release_ = -std::numeric_limits<double>::infinity();
  Index doubter_ = 0;
};

}  // namespace dmdc
