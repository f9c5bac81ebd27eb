#pragma once

// The spellings of dates and times.

#include <algorithm>
#include <array>
#include <optional>
#include <string_view>

#include "core/settings/table.hpp"

namespace dmdc {

inline constexpr double seconds_an_hour = 3600;

/// A date, a time of day, or both, as a cell has them.
struct Stamp {
  bool has_date() const {
    return std::ranges::any_of(dates, [](const auto& date) { return date.has_value(); });
  }

  /// Seconds from 1970 to the date, for each `DateOrder` in which it can be read.
  std::array<std::optional<double>, 3> dates{};
  /// Without a date, it may also be the time since some start.
  std::optional<double> time_of_day{};
  bool has_zone = false;
  double zone = 0;          ///< The seconds that were taken from `time_of_day` for it.
  bool lacks_year = false;  ///< The dates are then those of 2000, which was a leap year.
  /// It is like 12:30. That was read as hours and minutes, but may be minutes and seconds.
  bool is_pair = false;
  bool is_minutes = false;  ///< It is like 12:30.5, and was read as minutes and seconds.
};

std::optional<Stamp> parse_stamp(std::string_view cell);
/// Digits alone, from yyyymmdd to yyyymmddHHMMSSfff. Such a cell is also a number.
std::optional<Stamp> parse_compact_stamp(std::string_view cell);

/// Whether clocks may be put forward or back between these two local times. That is early on a
/// Sunday in spring or autumn.
bool spans_clock_change(double from, double to);

}  // namespace dmdc
