#include "clients/table/syntax/columns.hpp"

#include <algorithm>
#include <array>
#include <unordered_map>

#include "clients/table/syntax/cells.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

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

// "3:Temperature (degC)" and "Temperature [K](Hourly)" are also known as "temperature".
std::string bare_name(std::string_view name) {
  if (std::string_view rest = name; take_digits(rest, 1, 9) && take_one_of(rest, ":")) name = rest;
  if (name.ends_with(')') || name.ends_with(']')) name = name.substr(0, name.find_last_of("(["));
  return folded_name(name);
}

// So are "Temperature, K (probe 1)", "Temperature/K" and "#Temperature".
std::string short_name(std::string_view name) {
  name.remove_prefix(std::min(name.find_first_not_of("#%/ "), name.size()));
  return folded_name(name.substr(0, name.find_first_of("([,/")));
}

// Finds columns by name, in time that does not grow with the header.
class NameIndex {
 public:
  explicit NameIndex(const Dialect& dialect) : names_(dialect.names) {}

  // The columns that match most closely, up to the given number of ways to match.
  const std::vector<std::size_t>* find(std::string_view name, std::size_t ways = 4) {
    for (std::size_t way = 0; way < ways; ++way) {
      auto& columns = by_key_.at(way);
      for (std::size_t i = 0, count = columns.empty() ? names_.size() : 0; i < count; ++i)
        columns[key(way, names_[i])].push_back(i);
      // The header may have lost a comment's mark that the user keeps.
      const std::string_view unmarked =
          name.substr(std::min(name.find_first_not_of("#%"), name.size()));
      const auto found =
          columns.find(way == 0 ? std::string(name) : folded_name(way == 3 ? unmarked : name));
      if (found != columns.end()) return &found->second;
    }
    return nullptr;
  }

 private:
  static std::string key(std::size_t way, const std::string& name) {
    if (way == 0) return name;
    if (way == 1) return folded_name(name);
    return way == 2 ? bare_name(name) : short_name(name);
  }

  const std::vector<std::string>& names_;
  std::array<std::unordered_map<std::string, std::vector<std::size_t>>, 4> by_key_;
};

// Whether the columns are X(1), X(2) and so on.
bool is_one_vector(const std::vector<std::size_t>& columns, const Dialect& dialect) {
  const std::string& first = dialect.names[columns[0]];
  const std::size_t base = first.ends_with("[0]") ? 0 : 1;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const std::string& name = dialect.names[columns[i]];
    const std::string number = std::to_string(base + i);
    if (!name.ends_with('(' + number + ')') && !name.ends_with('[' + number + ']')) return false;
  }
  return true;
}

const std::vector<std::size_t>& find_name(std::string_view flag, std::string_view name,
                                          const Dialect& dialect, NameIndex& index) {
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
  const std::vector<std::size_t>* const columns = index.find(name);
  if (columns == nullptr) {
    refuse(ErrorCode::bad_request, flag, " names ", in_quotes(name),
           ", which is not in the header on line ", dialect.header_line + 1, "; the columns are ",
           some_names(dialect.names));
  }
  if (columns->size() > 1 && !is_one_vector(*columns, dialect)) {
    refuse(ErrorCode::bad_request, "line ", dialect.header_line + 1, " has ", in_quotes(name),
           " in columns ", columns->at(0) + 1, " and ", columns->at(1) + 1,
           "; give the number of the one you mean");
  }
  return *columns;
}

// A name may have commas in it, and so be several items of the list.
std::vector<std::string> items_with_commas(std::string_view list, NameIndex& index) {
  constexpr std::size_t most_parts = 6;
  Cells parts;
  if (!trimmed(list).empty()) split_cells(list, ',', parts);
  std::vector<std::string> items;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    items.emplace_back(parts[i]);
    const char* const start = parts[i].data();
    for (std::size_t last = std::min(i + most_parts, parts.size()) - 1;
         last > i && !as_range(parts[i]); --last) {
      // A part may have lost the bracket at its end.
      const auto from = static_cast<std::size_t>(start - list.data());
      const auto end =
          static_cast<std::size_t>(parts[last].data() - list.data()) + parts[last].size();
      const std::string_view whole = list.substr(from, list.find(',', end) - from);
      if (index.find(whole, 3) == nullptr) continue;
      items.back() = whole;
      i = last;
    }
  }
  return items;
}

}  // namespace

std::vector<std::string> items_in(std::string_view list) {
  Cells items;
  if (!trimmed(list).empty()) split_cells(list, ',', items);
  return {items.begin(), items.end()};
}

std::vector<std::string> names_in(std::string_view list) {
  std::vector<std::string> names = items_in(list);
  std::erase_if(names, [](const std::string& item) { return as_range(item).has_value(); });
  return names;
}

std::vector<std::size_t> find_columns(std::string_view flag, std::string_view list,
                                      const Dialect& dialect) {
  const std::size_t columns = dialect.width - dialect.unnamed;
  NameIndex index(dialect);
  std::vector<std::size_t> places;
  for (const std::string& item : items_with_commas(list, index)) {
    const auto add = [&](std::size_t first, std::size_t last) {
      if (first < 1 || first > last || last > columns) {
        refuse(ErrorCode::bad_request, flag, " has ", in_quotes(item), ", but the rows have ",
               counted(columns, "column"), "; count from 1, upwards");
      }
      for (std::size_t number = first; number <= last; ++number)
        places.push_back(dialect.unnamed + number - 1);
    };
    if (const std::optional<Range> range = as_range(item)) {
      add(range->first, range->last.value_or(columns));
      continue;
    }
    for (const std::size_t column : find_name(flag, item, dialect, index))
      add(column + 1, column + 1);
  }
  return places;
}

std::string some_names(const std::vector<std::string>& names, std::size_t shown) {
  std::string list;
  for (std::size_t i = 0; i < std::min(shown, names.size()); ++i) {
    if (!names[i].empty()) list += text(list.empty() ? "" : ", ", in_quotes(names[i]));
  }
  return names.size() > shown ? text(list, " and ", names.size() - shown, " more") : list;
}

std::string column_label(const Dialect& dialect, std::size_t place) {
  const std::string name = column_name(dialect, place);
  return name.empty() ? text("column ", place + 1 - dialect.unnamed) : in_quotes(name);
}

std::string column_name(const Dialect& dialect, std::size_t place) {
  const std::size_t column = place - dialect.unnamed;
  return dialect.names_fit && column < dialect.names.size() ? dialect.names[column] : "";
}

}  // namespace dmdc
