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

  struct Aside : ChannelReading {
    bool is_late = false;  ///< It was counted so when it came.
  };

  /// A channel's readings that were set aside, are not late, and have not been believed since.
  struct Doubted {
    std::uint64_t wild = 0;       ///< They are ahead of all that is believed.
    std::uint64_t unmatched = 0;  ///< The others.
  };

  explicit StampGate(Index channels)
      : aside_(static_cast<std::size_t>(channels)), dropped_(aside_.size()) {}

  /// Whether any reading has been believed since the start, or since `restart`.
  bool started() const { return !spans_.empty(); }
  /// The latest stamp that is believed. It needs `started`.
  double lead() const { return spans_.back().end; }
  void advance(double t) { spans_.back().end = std::max(lead(), t); }

  bool believes(const ChannelReading& reading, const GridRules& rules) const {
    if (!started() || reading.t > lead() + rules.reach()) return false;
    return reading.t >= spans_.back().start || is_past(reading, rules);
  }
  /// Returns false if it came again or out of order, and so does not wait there.
  bool set_aside(const Aside& reading, const GridRules& rules);
  void drop_aside(Index channel) { drop_first(channel, aside(channel).size()); }
  /// Where time has gone, if enough is set aside to show it. `channel` sent the latest reading.
  std::optional<Leap> find_leap(Index channel, const GridRules& rules);
  /// Starts a new span of time.
  void leap_to(double t);
  /// Takes out what was set aside and can now be believed, in order of time.
  std::vector<Aside> release(const GridRules& rules);
  /// Drops what is set aside, and forgets where time has been.
  void restart();

  /// The stamp of the first or last reading that a channel has set aside.
  std::optional<double> first_aside(Index channel) const;
  std::optional<double> last_aside(Index channel) const;
  Doubted doubted(Index channel) const;

 private:
  friend struct ResamplerCheckpoint;

  struct Span {
    double start = 0, end = 0;
  };

  const std::vector<Aside>& aside(Index channel) const {
    return aside_[static_cast<std::size_t>(channel)];
  }
  bool is_past(const ChannelReading& reading, const GridRules& rules) const;
  bool is_ahead(double t) const { return started() && t > lead(); }
  bool shows_leap(Index channel, const GridRules& rules) const;
  void count(const Aside& reading, Doubted& doubted) const;
  void drop_first(Index channel, std::size_t dropped);

  std::vector<Span> spans_;  // The present one is last.
  std::vector<std::vector<Aside>> aside_;
  std::vector<Doubted> dropped_;
  double next_release_ = -std::numeric_limits<double>::infinity();  // The first stamp to wait for.
  Index doubter_ = 0;  // Where to begin asking for a leap. It changes no outcome.
};

}  // namespace dmdc
