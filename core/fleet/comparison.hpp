#pragma once

// Which of many like machines stand out from the others, and which have moved from their own past.

#include <span>

#include "core/fleet/key_figures.hpp"

namespace dmdc::fleet {

/// With fewer machines than this, none can stand out.
inline constexpr std::size_t least_peers = 5;

struct Member {
  const KeyFigures* present = nullptr;
  const KeyFigures* reference = nullptr;  ///< Null if there is none.
};

/// One figure of one member.
struct Cell {
  Estimate present{}, reference{};
  bool is_compared = false;  ///< With peers. That takes enough of them, and an interval.
  bool stands_out = false;   ///< From the others' values.
  bool has_moved = false;    ///< From its reference.
  bool moves_alone = false;  ///< It has moved, and the others have not moved with it.
};

/// One figure across the fleet.
struct Column {
  Quantity quantity = Quantity::gain;
  std::size_t index = 0;  ///< Of the path or the mode.
  /// Of the members that were compared. The scatter is a standard deviation, without those that
  /// stand out, and is unknown for fewer than `least_peers`.
  double median = unknown, scatter = unknown;
  double tolerance = unknown;  ///< The least distance from the median that marks a usual member.
  std::size_t peers = 0;
  std::vector<Cell> cells{};  ///< One for each member.
};

/// Whether so few have found a change that it sets them apart. A curve in the plant looks like one
/// too, and then shows in many.
bool is_change_rare(std::span<const Member> members);

/// The figures that the members have, which are all of one kind of machine and one method. Chance
/// marks a healthy one in about one comparison of a hundred, whatever their number.
std::vector<Column> compare(std::span<const Member> members);

}  // namespace dmdc::fleet
