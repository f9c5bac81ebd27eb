#pragma once

#include <optional>
#include <string>
#include <vector>

namespace dmdc {

enum class DateOrder { day_first, month_first, year_first };
/// Which way time runs in an array.
enum class SnapshotAxis { in_rows, in_columns };

struct TableOptions {
  bool chooses_rows() const { return !where.empty() || !from.empty() || !to.empty(); }

  /// Lists of columns. The time may be in several, such as date and time of day.
  std::string states{}, inputs{}, time{};
  /// These are detected unless they are given.
  char delimiter = 0;
  char decimal_mark = 0;
  std::optional<DateOrder> dates{};
  std::optional<double> time_unit{};  ///< In seconds.
  std::optional<SnapshotAxis> snapshots{};
  /// More marks of a missing value.
  std::vector<std::string> missing{};
  /// Words that stand for numbers, such as a thermostat's "heat".
  std::vector<std::pair<std::string, double>> words{};
  /// For a table with a row for each reading: the columns of its name, and then that of its value.
  /// `states` and `inputs` then list names.
  std::string long_columns{};

  /// What the user has said of the stream.
  std::optional<double> dt{};
  bool resample = false;
  std::vector<std::string> held{};

  /// Which rows to read: each condition as COLUMN=VALUES or COLUMN!=VALUES, and a range of times or
  /// of row numbers.
  std::vector<std::string> where{};
  std::string from{}, to{};
};

}  // namespace dmdc
