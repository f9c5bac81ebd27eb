#include "clients/table/syntax/condition.hpp"

#include <algorithm>
#include <cctype>

#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {

Condition::Condition(std::string_view written) : written_(written) {
  const std::size_t equals = written.find('=');
  is_negated_ = equals != std::string_view::npos && written.substr(0, equals).ends_with('!');
  column_ = trimmed(written.substr(0, equals - (is_negated_ ? 1 : 0)));
  if (equals == std::string_view::npos || column_.empty() || column_.ends_with('<') ||
      column_.ends_with('>')) {
    refuse(ErrorCode::bad_request, "--where is ", in_quotes(written),
           "; write COLUMN=VALUE or COLUMN!=VALUE, and use --from and --to for a range");
  }
  std::string_view list = written.substr(equals + 1);
  if (list.starts_with('=')) list.remove_prefix(1);
  for (const std::string& value : items_in(list)) {
    words_.push_back(folded_name(value));
    if (const std::optional<double> number = parse_number(value, '.')) numbers_.push_back(*number);
  }
  if (words_.empty()) words_.emplace_back();
}

void Condition::find_in(const Dialect& dialect) {
  const std::vector<std::size_t> places = find_columns("--where", '"' + column_ + '"', dialect);
  if (places.size() != 1)
    refuse(ErrorCode::bad_request, "--where names several columns; give one in each");
  place_ = places[0];
  mark_ = dialect.marks[place_] == ',' ? ',' : '.';
}

bool Condition::holds(const Cells& cells) const {
  const std::string_view cell = place_ < cells.size() ? cells[place_] : "";
  const std::optional<double> number = numbers_.empty() ? std::nullopt : parse_number(cell, mark_);
  const bool is_listed = number ? std::ranges::count(numbers_, *number) > 0
                                : std::ranges::count(words_, folded_name(cell)) > 0;
  has_matched_ = has_matched_ || is_listed;
  has_met_blank_ = has_met_blank_ || (!is_listed && cell.empty() && place_ < cells.size());
  return is_listed != is_negated_;
}

void Condition::add_notes(std::vector<std::string>& notes) const {
  const std::string flag = "--where " + printable(written_);
  if (is_negated_ && !has_matched_ && !words_[0].empty())
    notes.push_back(flag + " left out no row, as none has such a value");
  if (has_met_blank_) {
    notes.push_back(
        flag + (is_negated_ ? " kept" : " left out") +
        " the rows whose cell is empty; fill those in if it is written only when it changes");
  }
}

bool Condition::rules_out_kind(std::string_view line) const {
  constexpr std::string_view delimiters = ",;|\t ";
  if (!names_in(column_).empty() || is_negated_ || !numbers_.empty() || is_comment(line))
    return false;
  const std::string start = ' ' + folded_name(line) + ' ';
  const auto is_edge = [](char c) {
    return std::string_view(",;| \"'").find(c) != std::string_view::npos;
  };
  // In column 1 it must come first, since a line that describes a kind also names it.
  const std::size_t furthest = column_ == "1" ? 2 : start.size();
  for (const std::string& word : words_) {
    if (word.empty()) return false;
    for (std::size_t at = start.find(word, 1); at <= furthest; at = start.find(word, at + 1)) {
      if (is_edge(start[at - 1]) && is_edge(start[at + word.size()])) return false;
    }
  }
  // A header has no cell that begins as a number does.
  const auto begins_number = [&](char before, char c) {
    return delimiters.find(before) != std::string_view::npos &&
           (std::isdigit(static_cast<unsigned char>(c)) != 0 || c == '-');
  };
  return std::ranges::adjacent_find(start, begins_number) != start.end();
}

}  // namespace dmdc
