#include "clients/table/cells.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>

#include "proto/encoding.hpp"

namespace dmdc {
namespace {

constexpr auto npos = std::string_view::npos;

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_blank(char c) { return c == ' ' || c == '\t'; }

// The place of the quote that closes the one at `open`. A doubled one does not.
// The exact value of any double can be written in fewer characters.
constexpr std::size_t longest_number = 1100;

std::size_t closing_quote(std::string_view line, std::size_t open) {
  for (std::size_t at = line.find('"', open + 1); at != npos; at = line.find('"', at + 2)) {
    if (at + 1 == line.size() || line[at + 1] != '"') return at;
  }
  return npos;
}

std::string_view unquoted(std::string_view cell) {
  cell = trimmed(cell);
  const bool in_quotes = cell.size() >= 2 && cell.front() == cell.back() &&
                         (cell.front() == '"' || cell.front() == '\'');
  return in_quotes ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
}

std::optional<double> plain_number(std::string_view digits) {
  double value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (digits.empty() || end != digits.data() + digits.size() || std::isnan(value))
    return std::nullopt;
  // Zero or infinity, as the case may be.
  return error == std::errc::result_out_of_range ? std::strtod(std::string(digits).c_str(), nullptr)
                                                 : value;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
}

// Removes the separators from 12,345,678, and returns false for any other pattern that has them.
bool ungroup(std::string& whole) {
  const std::size_t first = whole.find_first_of(".,' ");
  if (first == npos) return true;
  const char separator = whole[first];
  const std::size_t lead = first - (whole[0] == '-' ? 1 : 0);
  if (lead < 1 || lead > 3 || (whole.size() - first) % 4 != 0) return false;
  for (std::size_t i = first; i < whole.size(); ++i) {
    if ((i - first) % 4 == 0 ? whole[i] != separator : !is_digit(whole[i])) return false;
  }
  std::erase(whole, separator);
  return true;
}

}  // namespace

bool split_cells(std::string_view line, char delimiter, Cells& cells) {
  cells.clear();
  const bool spaced = delimiter == ' ';
  for (std::size_t start = 0; start <= line.size();) {
    while (start < line.size() && is_blank(line[start]) && (spaced || line[start] != delimiter))
      ++start;
    if (spaced && start == line.size()) break;
    std::size_t end = start;
    if (start < line.size() && line[start] == '"') {
      end = closing_quote(line, start);
      if (end == npos) {
        cells.push_back(line.substr(start));
        return false;
      }
    }
    while (end < line.size() && (spaced ? !is_blank(line[end]) : line[end] != delimiter)) ++end;
    cells.push_back(unquoted(line.substr(start, end - start)));
    start = end + 1;
  }
  return true;
}

bool is_comment(std::string_view line) {
  line = trimmed(line);
  if (line.starts_with('#')) return !line.starts_with("#N/A") && !line.starts_with("#NV");
  return line.starts_with('%') || line.starts_with("//");
}

bool is_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 16> words = {"",     "na",   "n/a", "nan",  "-nan", "+nan",
                                                      "null", "none", "nat", "<na>", "#n/a", "#nv",
                                                      "-",    "--",   "?",   "\\n"};
  return cell.size() <= 4 && std::ranges::find(words, lowercase(cell)) != words.end();
}

bool needs_decimal_mark(std::string_view cell) {
  if (cell.starts_with('-') || cell.starts_with('+')) cell.remove_prefix(1);
  if (cell.size() < 5 || cell.size() > 7 || cell[0] == '0') return false;
  const char mark = cell[cell.size() - 4];
  return (mark == '.' || mark == ',') &&
         std::ranges::count_if(cell, is_digit) == std::ssize(cell) - 1;
}

char decimal_mark_of(std::string_view cell) {
  const std::size_t last = cell.find_last_of(".,");
  if (last == npos || needs_decimal_mark(cell)) return 0;
  const char other = cell[last] == '.' ? ',' : '.';
  return cell.find(cell[last]) == last ? cell[last] : other;
}

std::optional<double> parse_number(std::string_view cell, char mark) {
  if (mark != ',' || !needs_decimal_mark(cell)) {
    if (const std::optional<double> value = plain_number(cell)) return value;
  }
  if (cell.size() > longest_number) return std::nullopt;
  std::string digits = lowercase(cell);
  if (digits == "true" || digits == "on") return 1;
  if (digits == "false" || digits == "off") return 0;
  replace_all(digits, "\u2212", "-");
  for (const char* space : {"\u00A0", "\u202F", "\u2009"}) replace_all(digits, space, " ");
  replace_all(digits, "\u2019", "'");
  if (digits.starts_with('+') && !digits.starts_with("+-")) digits.erase(0, 1);
  std::ranges::replace(digits, 'd', 'e');  // Fortran's exponent.

  if (const char shown = decimal_mark_of(digits)) mark = shown;
  const std::size_t point = std::min(digits.rfind(mark), digits.size());
  std::string whole = digits.substr(0, point);
  if (!ungroup(whole)) return std::nullopt;
  return plain_number(point == digits.size() ? whole : whole + '.' + digits.substr(point + 1));
}

}  // namespace dmdc
