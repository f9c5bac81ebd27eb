#include "clients/table/syntax/cells.hpp"

#include <algorithm>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr auto npos = std::string_view::npos;
constexpr std::string_view monitor_arrow = " -> ";

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_blank(char c) { return c == ' ' || c == '\t'; }

// The place of the quote that closes the one at `open`. A doubled one does not.
std::size_t closing_quote(std::string_view line, std::size_t open) {
  for (std::size_t at = line.find('"', open + 1); at != npos; at = line.find('"', at + 2)) {
    if (at + 1 == line.size() || line[at + 1] != '"') return at;
  }
  return npos;
}

// A cell with both brackets keeps them, since (1.5) may be negative.
std::string_view without_lone_brackets(std::string_view cell) {
  if ((cell.front() == '(' || cell.front() == '[') && is_digit(cell.back()) &&
      cell.find_first_of(")]") == npos)
    return trimmed(cell.substr(cell.find_first_not_of("([")));
  if (cell.back() != ')' && cell.back() != ']') return cell;
  const std::size_t last = cell.find_last_not_of(")] ");
  const bool closes = last != npos && is_digit(cell[last]) && cell.find_first_of("([") == npos;
  return closes ? cell.substr(0, last + 1) : cell;
}

std::string_view bare_cell(std::string_view cell, bool spaced) {
  cell = trimmed(cell);
  if (spaced && cell.size() > 1 && (cell.back() == ',' || cell.back() == ';'))
    cell.remove_suffix(1);
  if (cell.size() < 2) return cell;
  const bool in_quotes =
      cell.front() == cell.back() && (cell.front() == '"' || cell.front() == '\'');
  return in_quotes ? trimmed(cell.substr(1, cell.size() - 2)) : without_lone_brackets(cell);
}

}  // namespace

std::size_t monitor_prefix(std::string_view line) {
  constexpr std::size_t longest = 20;
  if (line.size() < 3 || line[2] != ':') return 0;
  const std::size_t arrow = line.substr(0, longest).find(monitor_arrow);
  return arrow != npos && line.find_first_not_of("0123456789:.") == arrow
             ? arrow + monitor_arrow.size()
             : 0;
}

bool split_cells(std::string_view line, char delimiter, Cells& cells) {
  cells.clear();
  const bool spaced = delimiter == ' ';
  const std::size_t prefix = monitor_prefix(line);
  if (prefix > 0) cells = {line.substr(0, prefix - monitor_arrow.size()), trimmed(monitor_arrow)};
  for (std::size_t start = prefix; start <= line.size();) {
    while (start < line.size() && is_blank(line[start]) && (spaced || line[start] != delimiter))
      ++start;
    if (spaced && start == line.size()) break;
    if (cells.size() == most_cells)
      refuse(ErrorCode::too_large, "a line has more than 16 million cells, which is the limit");
    std::size_t end = start;
    if (start < line.size() && line[start] == '"') {
      end = closing_quote(line, start);
      if (end == npos) {
        cells.push_back(line.substr(start));
        return false;
      }
    }
    while (end < line.size() && (spaced ? !is_blank(line[end]) : line[end] != delimiter)) ++end;
    cells.push_back(bare_cell(line.substr(start, end - start), spaced));
    start = end + 1;
  }
  return true;
}

bool is_comment(std::string_view line) {
  line = trimmed(line);
  if (line.starts_with('#')) {
    const std::string_view cell = line.substr(0, line.find_first_of(",;|\t "));
    // Hashes alone are a rule across the page, unless numbers follow them in a row.
    if (cell.find_first_not_of("#-*") != npos) return !is_missing(cell);
    return cell.size() < 3 || cell.size() + 1 >= line.size() || line[cell.size()] == ' ' ||
           !is_digit(line.back());
  }
  return line.starts_with('%') || line.starts_with("//");
}

}  // namespace dmdc
