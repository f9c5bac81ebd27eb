#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <vector>

namespace dmdc {

/// Stands for a cell that says that its reading failed. An empty cell is NaN.
inline constexpr double failed_reading = std::numeric_limits<double>::infinity();

/// The chosen cells of one row.
struct TableRow {
  bool is_blank() const {
    return std::ranges::all_of(values, [](double value) { return std::isnan(value); });
  }

  double t = 0;
  bool has_time = true;        ///< If its cell is missing, `t` is that of the row before.
  std::vector<double> values;  ///< The states and then the inputs.
  bool starts_run = false;     ///< Whether another log or experiment begins here.
};

class RowSource {
 public:
  virtual ~RowSource() = default;
  /// Returns false at the end.
  virtual bool next(TableRow& row) = 0;
  /// Whether it has rows left of those that it has read ahead.
  virtual bool in_sample() const = 0;
  /// Whether `next` would have to wait for a pipe.
  virtual bool would_wait() = 0;
  virtual void add_notes(std::vector<std::string>& notes) const = 0;
};

}  // namespace dmdc
