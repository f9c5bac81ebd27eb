#pragma once

#include <optional>
#include <span>

#include "clients/table/rows/cell_rows.hpp"

namespace dmdc {

/// A time that is spread over columns of numbers, such as Year, Month, Day and Hour, or that is one
/// number such as 1305 for 13:05.
class TimeParts {
 public:
  enum class Part {
    date,
    year,
    month,
    day,
    day_of_year,
    hour,
    minute,
    second,
    millisecond,
    hhmm,
    hhmmss,
    clock
  };

  /// Unless these columns hold an ordinary time. Their headings tell the parts, or else their order
  /// does, from the year down. With `may_guess`, the steps of one column can show it to be a clock.
  static std::optional<TimeParts> find(const CellRows& rows, const std::vector<std::size_t>& places,
                                       bool may_guess);

  /// The time as `parse_stamp` reads it. For parts that make no time, it is a text that is none.
  std::string stamp_of(const Cells& cells, std::span<const std::size_t> places) const;

 private:
  std::vector<Part> parts_;
};

}  // namespace dmdc
