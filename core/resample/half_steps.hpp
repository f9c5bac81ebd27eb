#pragma once

#include <cstdint>
#include <deque>
#include <limits>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// The channels' signals over the steps of a grid that are still open, summed up by half steps. Its
/// size therefore does not depend on how often a channel is read.
///
/// A place is a time in steps, so that snapshot k is at place k. NaN stands for what is not known.
class HalfSteps {
 public:
  /// A signal that has `value` at `place`, and goes on in a straight line.
  struct Line {
    double place = 0, value = 0, slope = 0;
  };

  /// Nothing is known yet from half a step before snapshot `first`.
  HalfSteps(Index channels, std::int64_t first);

  /// The snapshot that is to be made next.
  std::int64_t next() const { return next_; }
  /// The place up to which a channel's signal has been drawn.
  double drawn(Index channel) const { return drawn_[static_cast<std::size_t>(channel)]; }
  /// Continues the signal along `line`, unless it has reached `end` already.
  void draw(Index channel, const Line& line, double end);
  /// Takes note of a reading. With `again`, it replaces the one before.
  void mark(Index channel, double place, double value, bool again);

  /// A channel's readings within half a step of the next snapshot.
  std::uint64_t readings_near(Index channel) const {
    return half(0, channel).readings + half(1, channel).readings;
  }
  /// Whether a state has enough readings around the next snapshot to take their mean.
  bool is_dense(Index channel) const;
  /// These are for the next snapshot. `dense_share` is the share of the states that are dense.
  double state(Index channel) const;
  double input(Index channel, double dense_share) const;
  void pass_snapshot();

 private:
  friend struct ResamplerCheckpoint;

  struct Half {
    double start = std::numeric_limits<double>::quiet_NaN();  // The value where it begins.
    double area = 0;
    double moment = 0;  // Of the area, about the beginning.
    std::uint64_t readings = 0;
  };

  // Half 0 ends at the next snapshot.
  const Half& half(Index number, Index channel) const {
    return halves_[static_cast<std::size_t>(number * std::ssize(drawn_) + channel)];
  }
  Half& opened_half(Index number, Index channel);
  double beginning() const { return static_cast<double>(next_) - 0.5; }

  std::int64_t next_;
  std::vector<double> drawn_;
  std::deque<Half> halves_;
};

}  // namespace dmdc
