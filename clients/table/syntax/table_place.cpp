#include "clients/table/syntax/table_place.hpp"

#include <algorithm>

#include "clients/table/syntax/cells.hpp"
#include "clients/table/syntax/dialect.hpp"
#include "clients/table/syntax/labels.hpp"

namespace dmdc {
namespace {

// The lines above a table in which its header and units are looked for.
constexpr std::size_t lines_of_heading = 30;
// A table that goes on is judged on at least this many rows, and one that ends on the second count.
constexpr std::size_t telling_rows = 100;
constexpr std::size_t fewest_rows = 3;

// The rows that the lines hold, or 0 if a fifth of those after the first row are none.
std::size_t rows_in(std::span<const std::string> lines, char delimiter,
                    const std::vector<std::string>& wanted) {
  if (Labels::find(lines, wanted)) return lines.size();
  const Dialect dialect = detect_dialect(lines, delimiter, wanted);
  const auto is_named = [&](const std::string& name) {
    return folded_name(name).starts_with(folded_name(wanted[0]));
  };
  if (dialect.width == 0 || (!wanted.empty() && std::ranges::none_of(dialect.names, is_named)))
    return 0;
  std::size_t rows = 0;
  std::size_t others = 0;
  Cells cells;
  for (const std::string& line : lines.subspan(dialect.first_row)) {
    if (is_void_line(line)) continue;
    split_cells(line, dialect.delimiter, cells);
    // Between spaces, any sentence with a number in it would pass for a row.
    const bool is_sentence = dialect.delimiter == ' ' && dialect.names.empty() && is_prose(line);
    ++(cells.size() == dialect.width && !is_sentence ? rows : others);
  }
  return rows >= 4 * others ? rows : 0;
}

}  // namespace

bool is_void_line(std::string_view line) {
  return line.find_first_not_of(",;|\t \"") == std::string_view::npos || is_comment(line);
}

bool is_prose(std::string_view line) {
  constexpr std::size_t judged = 1000;
  constexpr std::ptrdiff_t letters_a_digit = 3;
  line = line.substr(0, judged);
  const auto digits = std::ranges::count_if(line, [](char c) { return c >= '0' && c <= '9'; });
  const auto letters = std::ranges::count_if(
      line, [](char c) { return static_cast<unsigned char>(c) >= 'A' && c != '|'; });
  return digits == 0 || letters > letters_a_digit * digits;
}

std::optional<LineRange> find_table(std::span<const std::string> lines, bool more_follow,
                                    char delimiter, const std::vector<std::string>& wanted) {
  // The lines that are not void, and the longest stretch of those without prose.
  std::vector<std::size_t> filled;
  LineRange longest;
  std::size_t prose = 0;
  for (std::size_t i = 0, start = 0; i < lines.size(); ++i) {
    if (is_void_line(lines[i])) continue;
    filled.push_back(i);
    if (is_prose(lines[i])) {
      start = filled.size();
      ++prose;
    } else if (filled.size() - start > longest.end - longest.first) {
      longest = {start, filled.size()};
    }
  }
  const LineRange all{0, lines.size()};
  // Rows of settings may look like a table, but only the header has the names.
  const auto has_name = [&](std::size_t i) {
    return wanted.empty() ||
           folded_name(lines[i]).find(folded_name(wanted[0])) != std::string::npos;
  };
  const auto named =
      static_cast<std::size_t>(std::ranges::find_if(filled, has_name) - filled.begin());
  if (named == filled.size()) return std::nullopt;
  if (more_follow && named > 0 && named + telling_rows > filled.size() &&
      filled.size() > telling_rows)
    return std::nullopt;
  if (named > lines_of_heading && rows_in(lines, delimiter, wanted) == 0 &&
      rows_in(lines.subspan(filled[named]), delimiter, wanted) > 0)
    return LineRange{filled[named], lines.size()};
  constexpr std::size_t little_prose = 10;
  if (prose <= little_prose && (longest.end > 0 || !more_follow)) return all;
  if (rows_in(lines, delimiter, wanted) >= (more_follow ? telling_rows : fewest_rows)) return all;
  const bool goes_on = more_follow && longest.end == filled.size();
  if (longest.end - longest.first >= (goes_on ? telling_rows : fewest_rows)) {
    const LineRange near{filled[longest.first - std::min(longest.first, lines_of_heading)],
                         filled[longest.end - 1] + 1};
    if (rows_in(lines.subspan(near.first, near.end - near.first), delimiter, wanted) > 0)
      return near;
  }
  return 2 * prose < filled.size() ? std::optional(all) : std::nullopt;
}

}  // namespace dmdc
