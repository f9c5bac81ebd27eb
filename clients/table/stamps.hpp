#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

namespace dmdc {

enum class DateOrder { unknown, day_first, month_first };

/// A date, a time of day, or both, as a cell has them.
struct Stamp {
  /// Seconds from 1970 to the date if it is read day first, and month first. Without a date, or
  /// where a reading is impossible, they are unset.
  std::optional<double> day_first, month_first;
  std::optional<double> time_of_day;

  bool has_date() const { return day_first || month_first; }
};

std::optional<Stamp> parse_stamp(std::string_view cell);

/// Turns a table's time cells into seconds, one row after another.
class StampReader {
 public:
  /// `heading` may name the unit of plain numbers, as in "Time (ms)".
  StampReader(std::string_view heading, DateOrder order);

  /// Learns the order of day and month from a cell that lies ahead.
  void preview(std::string_view cell);
  /// Throws an `Error` that says what is wrong with `cell`.
  double read(std::string_view cell, char decimal_mark);

  /// Whether plain numbers were taken for seconds, but lie where a spreadsheet counts today's days.
  bool may_be_days() const { return may_be_days_; }

 private:
  double read_dated(const Stamp& stamp, std::string_view cell);

  std::optional<double> unit_;
  bool may_be_days_ = false;
  DateOrder order_;
  std::optional<Stamp> previous_;
  double shift_ = 0;  // Keeps time continuous past midnight, and when the order becomes known.
};

}  // namespace dmdc
