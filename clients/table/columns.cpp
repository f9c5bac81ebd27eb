#include "clients/table/columns.hpp"

#include <algorithm>
#include <functional>

#include "clients/table/cells.hpp"
#include "core/support/text.hpp"
#include "proto/encoding.hpp"
#include "proto/json.hpp"
#include "proto/time.hpp"

namespace dmdc {
namespace {

struct Range {
  std::size_t first = 0;
  std::optional<std::size_t> last;  // Unset in "3-", which runs to the last column.
};

std::optional<Range> as_range(std::string_view item) {
  const std::optional<int> first = take_digits(item, 1, 9);
  if (!first) return std::nullopt;
  const std::optional<int> last = take_one_of(item, "-") ? take_digits(item, 1, 9) : first;
  if (!item.empty()) return std::nullopt;
  return Range{.first = static_cast<std::size_t>(*first), .last = last};
}

Cells items_of(std::string_view list) {
  Cells items;
  if (!trimmed(list).empty()) split_cells(list, ',', items);
  return items;
}

// "3:Temperature (degC)" is also known as "temperature".
std::string bare_name(std::string_view name) {
  if (std::string_view rest = name; take_digits(rest, 1, 9) && take_one_of(rest, ":")) name = rest;
  if (name.ends_with(')') || name.ends_with(']')) name = name.substr(0, name.find_last_of("(["));
  return folded_name(name);
}

std::string known_columns(const Dialect& dialect) {
  constexpr std::size_t shown = 30;
  std::string list;
  for (std::size_t i = 0; i < std::min(shown, dialect.names.size()); ++i) {
    if (!dialect.names[i].empty())
      list += text(list.empty() ? "" : ", ", in_quotes(dialect.names[i]));
  }
  return dialect.names.size() > shown ? list + " and more" : list;
}

std::size_t find_name(std::string_view flag, std::string_view name, const Dialect& dialect) {
  if (dialect.names.empty()) {
    refuse(ErrorCode::bad_request, flag, " names ", in_quotes(name),
           ", but there is no header; give column numbers, from 1 to ", dialect.width);
  }
  if (!dialect.names_fit) {
    refuse(ErrorCode::bad_request, "line ", dialect.header_line + 1, " has ",
           counted(dialect.names.size(), "name"), " for rows of ", counted(dialect.width, "cell"),
           ", so it is unclear which is ", in_quotes(name),
           "; mend the header, or give column numbers");
  }
  const std::string folded = folded_name(name);
  const std::array<std::function<bool(const std::string&)>, 3> tests = {
      [&](const std::string& cell) { return cell == name; },
      [&](const std::string& cell) { return folded_name(cell) == folded; },
      [&](const std::string& cell) { return bare_name(cell) == folded; }};
  for (const auto& matches : tests) {
    const auto found = std::ranges::find_if(dialect.names, matches);
    if (found == dialect.names.end()) continue;
    if (const auto again = std::find_if(found + 1, dialect.names.end(), matches);
        again != dialect.names.end()) {
      refuse(ErrorCode::bad_request, "line ", dialect.header_line + 1, " has ", in_quotes(name),
             " in columns ", found - dialect.names.begin() + 1, " and ",
             again - dialect.names.begin() + 1, "; give the number of the one you mean");
    }
    return static_cast<std::size_t>(found - dialect.names.begin());
  }
  refuse(ErrorCode::bad_request, flag, " names ", in_quotes(name),
         ", which is not in the header on line ", dialect.header_line + 1, "; the columns are ",
         known_columns(dialect));
}

}  // namespace

std::vector<std::string> names_in(std::string_view list) {
  std::vector<std::string> names;
  for (const std::string_view item : items_of(list)) {
    if (!as_range(item)) names.emplace_back(item);
  }
  return names;
}

std::vector<std::size_t> find_columns(std::string_view flag, std::string_view list,
                                      const Dialect& dialect) {
  const std::size_t columns = dialect.width - dialect.unnamed;
  std::vector<std::size_t> places;
  for (const std::string_view item : items_of(list)) {
    const std::optional<Range> range = as_range(item);
    const std::size_t first = range ? range->first : find_name(flag, item, dialect) + 1;
    const std::size_t last = range ? range->last.value_or(columns) : first;
    if (first < 1 || first > last || last > columns) {
      refuse(ErrorCode::bad_request, flag, " has ", in_quotes(item), ", but the rows have ",
             counted(columns, "column"), "; count from 1, upwards");
    }
    for (std::size_t number = first; number <= last; ++number)
      places.push_back(dialect.unnamed + number - 1);
  }
  return places;
}

std::string column_name(const Dialect& dialect, std::size_t place) {
  const std::size_t column = place - dialect.unnamed;
  return dialect.names_fit && column < dialect.names.size() ? dialect.names[column] : "";
}

}  // namespace dmdc
