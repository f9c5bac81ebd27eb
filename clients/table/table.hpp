#pragma once

#include <deque>
#include <optional>

#include "clients/table/cells.hpp"
#include "clients/table/dialect.hpp"
#include "clients/table/input.hpp"
#include "clients/table/stamps.hpp"
#include "dmdc/error.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

struct TableOptions {
  /// Lists of columns. The time may be in two, date and time of day.
  std::string states{}, inputs{}, time{};
  /// These are detected unless they are given.
  char delimiter = 0;
  char decimal_mark = 0;
  DateOrder dates = DateOrder::unknown;
};

/// Consecutive rows of a table. A missing cell is NaN.
struct Series {
  Rows x{}, u{};
  std::vector<double> t{};  ///< Empty without a time column.
};

/// Reads snapshots from a table as people save them, in constant memory. Its errors name the line.
class Table {
 public:
  /// `name` is for messages.
  Table(std::unique_ptr<Input> input, std::string name, const TableOptions& options);

  /// Reads at least one row and at most `most`, or fewer if that many would be large or must be
  /// waited for. Returns false at the end. The rows before a bad one are returned first.
  bool read(Series& series, Index most = 4096);
  /// Whether `read` would have to wait for a pipe.
  bool would_wait() { return sample_.empty() && !lines_.ready(0); }

  Index states() const { return std::ssize(states_); }
  Index inputs() const { return std::ssize(inputs_); }
  /// The names of the states and then of the inputs, all different, or none without a header.
  std::vector<std::string> channel_names() const;
  /// What was passed over that the user may want to know of.
  std::vector<std::string> notes() const;
  std::optional<double> progress() const { return lines_.input().progress(); }

 private:
  void take_sample(const TableOptions& options);
  void choose_columns(const TableOptions& options);
  void choose_marks(char chosen);
  bool next_line(std::string& line);
  bool next_cells();
  /// Appends the current line's values, if it has any.
  bool take_row(std::vector<double>& values, std::vector<double>& times);
  std::optional<std::string> why_not_a_row() const;
  char mark_at(std::size_t place) const;
  double number_at(std::size_t place) const;
  std::string time_cell() const;
  [[noreturn]] void fail(std::size_t place, const std::string& what) const;

  LineReader lines_;
  std::string name_;
  std::deque<std::string> sample_;
  Dialect dialect_;
  std::vector<std::size_t> states_, inputs_, time_, used_;
  bool ragged_is_safe_ = false;
  std::optional<StampReader> stamps_;
  std::optional<double> last_time_;

  std::string line_;
  Cells cells_;
  std::size_t lines_read_ = 0;
  std::size_t line_number_ = 0;
  std::size_t hollow_rows_ = 0;
  /// The first of the latest lines that are not rows: a footer, unless a row follows.
  std::optional<std::pair<std::size_t, std::string>> stray_;
  std::optional<Error> deferred_;
};

}  // namespace dmdc
