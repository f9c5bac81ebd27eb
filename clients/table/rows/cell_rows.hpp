#pragma once

#include <deque>
#include <functional>
#include <limits>

#include "clients/table/files/input.hpp"
#include "clients/table/syntax/condition.hpp"
#include "clients/table/syntax/labels.hpp"
#include "clients/table/syntax/options.hpp"
#include "clients/table/syntax/preamble.hpp"

namespace dmdc {

/// A table's rows as cells, without its titles, comments and footer, and those that are not chosen.
class CellRows {
 public:
  /// Reads the first lines, to find the dialect. `wanted` are the column names that the user gave.
  CellRows(std::unique_ptr<Input> input, const TableOptions& options,
           const std::vector<std::string>& wanted);

  const Dialect& dialect() const { return dialect_; }
  const Preamble& preamble() const { return preamble_; }
  const Input& input() const { return lines_.input(); }
  /// Whether the user has named this cell as a mark of a missing value.
  bool is_marked_missing(std::string_view cell) const;
  bool has_one_label_a_line() const { return labels_ && labels_->take_turns(); }
  bool has_labels() const { return labels_.has_value(); }
  /// Shows the rows that have been read ahead, which may not all be sound.
  void visit_sample(const std::function<void(const Cells&)>& visit) const;
  /// Only rows that meet these are given from now on.
  void keep_only(std::vector<Condition> conditions) { conditions_ = std::move(conditions); }
  /// Says which places each row must have, and `also` one more. Throws if one is there twice.
  void use(std::vector<std::size_t> places, std::size_t also);

  /// Goes to the next row, and returns false at the end.
  bool next();
  const Cells& cells() const { return cells_; }
  /// Whether a header or a title came again before this row, as where two logs were joined. Without
  /// times to show it, it also tells that rows were left out.
  bool starts_run() const { return starts_run_; }
  bool in_sample() const { return !sample_.empty(); }
  bool would_wait() { return sample_.empty() && !lines_.ready(0); }

  /// Shows every line from the first to the last that is there yet, after which no row is left.
  void visit_all_lines(const std::function<void(const Cells&)>& visit);

  /// The decimal mark of a column, or a point if it shows none.
  char mark_shown(std::size_t place) const;
  /// The mark by which to read `number` in this column. Throws if that is in doubt.
  char mark_at(std::size_t place, std::string_view number) const;
  /// Throws an error that names the current line, and this column.
  [[noreturn]] void fail(std::size_t place, const std::string& what) const;
  void add_notes(std::vector<std::string>& notes) const;

 private:
  bool read_sample(std::vector<std::string>& lines, std::size_t first, char delimiter,
                   const std::vector<std::string>& wanted);
  Dialect detect(std::span<std::string> lines, char delimiter,
                 const std::vector<std::string>& wanted);
  bool meets_conditions(const Cells& cells) const;
  void choose_marks(char chosen);
  bool next_line(std::string& line);
  bool next_cells();
  bool begins_section() const;
  std::optional<std::string> why_not_a_row() const;

  LineReader lines_;
  std::vector<std::string> above_;
  std::deque<std::string> sample_;
  std::vector<Condition> conditions_;
  bool has_times_, is_long_;
  std::size_t first_row_ = 1, last_row_ = std::numeric_limits<std::size_t>::max();
  std::optional<Labels> labels_;
  Dialect dialect_;
  Preamble preamble_;
  std::vector<std::string> missing_marks_;  // Folded.
  std::vector<std::size_t> used_;
  bool ragged_is_safe_ = false;
  bool mixes_marks_ = false;
  bool lies_far_down_ = false;

  std::string line_;
  Cells cells_;
  bool starts_run_ = false;
  std::size_t lines_read_ = 0;
  std::size_t line_number_ = 0;
  std::size_t rows_seen_ = 0;
  std::size_t hollow_rows_ = 0;
  std::size_t stray_rows_ = 0;
  /// The first of the latest lines that are not rows: a footer, unless a row follows.
  std::optional<std::pair<std::size_t, std::string>> stray_;
};

}  // namespace dmdc
