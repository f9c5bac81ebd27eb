#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "dmdc/series.hpp"

namespace dmdc {

/// What has become of one channel's readings.
struct ChannelTally {
  /// An interval of more steps than this is a dropout, as it is nearer to two steps than jitter
  /// goes.
  static constexpr double dropout_steps = 1.75;

  std::uint64_t readings = 0;
  std::uint64_t late = 0;
  std::uint64_t wild = 0;
  /// Of a held channel: the late ones that changed its value, so that snapshots had the wrong one.
  std::uint64_t overtaken = 0;
  /// Of a held channel: the wild ones that came while the other channels went on.
  std::uint64_t misplaced = 0;
  std::uint64_t silences = 0;  ///< Those longer than `max_age` that have ended.
  /// The other intervals between its readings, and their sum.
  std::uint64_t intervals = 0;
  double seconds = 0;
  /// Of a state that is interpolated: the part of those seconds that lay in dropouts, less a step
  /// for each. The sums of its squared slopes and changes of slope tell how much such a line
  /// misses.
  double bridged = 0;
  double squared_slopes = 0, squared_bends = 0;
  bool silent = false;  ///< Whether it is in such a silence now.
  /// Those that are neither late nor wild, and made no snapshot as another channel had no reading.
  std::uint64_t unmatched = 0;
  /// Those that were new, and came over `lateness` after another channel's for the same time.
  std::uint64_t behind = 0;
};

struct GridReport {
  std::uint64_t total(std::uint64_t ChannelTally::* count) const {
    std::uint64_t sum = 0;
    for (const ChannelTally& tally : channels) sum += tally.*count;
    return sum;
  }

  std::vector<ChannelTally> channels;
  Index states = 0;
  Index awaited = 0;                  ///< The channel that the next snapshot waits for most.
  std::uint64_t unused_in_a_row = 0;  ///< The latest readings that were all late or wild.
};

struct GridAccess {
  static GridReport report(const Grid& grid);
};

}  // namespace dmdc
