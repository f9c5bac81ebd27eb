#pragma once

#include "clients/table/syntax/cells.hpp"
#include "clients/table/syntax/dialect.hpp"

namespace dmdc {

/// One `--where`: a column has one of some values, or has none of them.
class Condition {
 public:
  /// Throws unless it is COLUMN=VALUES or COLUMN!=VALUES.
  explicit Condition(std::string_view written);

  const std::string& column() const { return column_; }
  /// Finds its column, which `place` and `holds` need.
  void find_in(const Dialect& dialect);
  std::size_t place() const { return place_; }
  bool holds(const Cells& cells) const;

  /// Tells if the rows so far suggest that it does not do what the user meant.
  void add_notes(std::vector<std::string>& notes) const;

  /// Whether it asks for a word in a column of some number, and this is a row that lacks the word.
  /// A log with several kinds of row shows its columns only once those are gone.
  bool rules_out_kind(std::string_view line) const;

 private:
  std::string written_, column_;
  std::vector<std::string> words_;  // Folded.
  std::vector<double> numbers_;
  bool is_negated_ = false;
  std::size_t place_ = 0;
  char mark_ = '.';
  mutable bool has_matched_ = false, has_met_blank_ = false;
};

}  // namespace dmdc
