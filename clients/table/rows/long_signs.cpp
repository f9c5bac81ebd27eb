#include "clients/table/rows/long_signs.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <map>
#include <utility>

#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr std::size_t most_watched = 8;

// The likeliest first.
constexpr auto name_headings = std::to_array<std::string_view>(
    {"entityid",   "statisticid", "field",     "tag",        "tagname",   "metric",
     "metricname", "variable",    "signal",    "channel",    "sensor",    "sensorid",
     "sensorname", "series",      "parameter", "point",      "pointname", "topic",
     "key",        "item",        "name",      "measurement"});
constexpr auto log_levels =
    std::to_array<std::string_view>({"debug", "info", "warn", "warning", "error"});
constexpr auto value_headings =
    std::to_array<std::string_view>({"value", "state", "val", "reading"});

std::string heading_at(const Dialect& dialect, std::size_t place) {
  std::string heading = lowercase(column_name(dialect, place));
  std::erase_if(heading, [](char c) { return std::isalpha(static_cast<unsigned char>(c)) == 0; });
  return heading;
}

std::optional<std::size_t> first_headed(const Dialect& dialect,
                                        std::span<const std::string_view> headings) {
  constexpr std::size_t widest_long_table = 100;
  for (const std::string_view heading : headings) {
    for (std::size_t place = dialect.unnamed; place < std::min(dialect.width, widest_long_table);
         ++place) {
      if (heading_at(dialect, place) == heading) return place;
    }
  }
  return std::nullopt;
}

std::string long_advice(const Dialect& dialect, std::size_t name_place,
                        std::optional<std::size_t> value_place) {
  const auto word = [&](std::size_t place) {
    const std::string name = column_name(dialect, place);
    return name.empty() || name.find_first_of(" ,") != std::string::npos
               ? text(place + 1 - dialect.unnamed)
               : printable(name);
  };
  return text("this looks like a long table, with a row for each reading; give --long ",
              word(name_place), ',', value_place ? word(*value_place) : "VALUE_COLUMN",
              ", and choose among its names with --states and --inputs");
}

}  // namespace

std::optional<std::string> advice_on_long_table(const CellRows& rows,
                                                const std::vector<std::string>& wanted) {
  const Dialect& dialect = rows.dialect();
  const std::optional<std::size_t> value_place = first_headed(dialect, value_headings);
  std::optional<std::size_t> name_place =
      value_place ? first_headed(dialect, name_headings) : std::nullopt;
  rows.visit_sample([&](const Cells& cells) {
    for (std::size_t place = 0; !wanted.empty() && place < std::min(cells.size(), dialect.width);
         ++place) {
      if (dialect.has_text[place] && cells[place] == wanted[0] &&
          cells[place] != column_name(dialect, place))
        name_place = place;
    }
  });
  return name_place ? std::optional(long_advice(dialect, *name_place, value_place)) : std::nullopt;
}

bool lies_in_blocks(CellRows& rows, const std::vector<std::string>& wanted) {
  constexpr std::size_t shortest_block = 5;
  if (wanted.empty() || rows.input().array()) return false;
  std::map<std::string_view, std::vector<std::size_t>> lines_of;
  for (const std::string& name : wanted) lines_of[name];
  const Dialect& dialect = rows.dialect();
  std::size_t line = 0;
  bool heads_a_block = false;
  rows.visit_all_lines([&](const Cells& cells) {
    ++line;
    for (const std::string_view cell : cells) {
      const auto found = lines_of.find(cell);
      if (found == lines_of.end() || found->second.size() > 1) continue;
      found->second.push_back(line);
      heads_a_block = heads_a_block || (line > dialect.first_row && cells.size() < dialect.width);
    }
  });
  std::vector<std::size_t> starts;
  for (const auto& [name, lines] : lines_of) {
    if (lines.size() == 1) starts.push_back(lines[0]);
  }
  return !starts.empty() &&
         (heads_a_block || std::ranges::max(starts) - std::ranges::min(starts) >= shortest_block);
}

void check_one_kind_of_row(const CellRows& rows) {
  constexpr std::size_t least_turns = 8;
  constexpr std::size_t rarest_turn = 5;
  std::map<std::string, std::size_t, std::less<>> kinds;
  std::string last;
  std::size_t count = 0;
  std::size_t returns = 0;
  rows.visit_sample([&](const Cells& cells) {
    ++count;
    if (cells.size() < 2 || is_missing(cells[0]) ||
        std::ranges::any_of(cells[0].substr(0, 1), [](char c) { return c >= '+' && c <= '9'; }))
      return;
    if (std::ranges::count(log_levels, lowercase(cells[0])) > 0) return;
    returns += kinds[std::string(cells[0])]++ > 0 && cells[0] != last ? 1 : 0;
    last = cells[0];
  });
  if (returns < least_turns || rarest_turn * returns < count) return;
  std::vector<std::string> names;
  for (const auto& [name, uses] : kinds) {
    if (uses > 1) names.push_back(name);
  }
  std::ranges::stable_sort(names, std::greater{},
                           [&](const std::string& name) { return kinds[name]; });
  refuse(ErrorCode::bad_request, "its rows are of several kinds, which begin with ",
         some_names(names, 8), "; choose one, as in --where 1=", printable(names.at(0)),
         ", or give --long if each is one reading, or --where 1!= to keep them all");
}

LongTableWatch::LongTableWatch(const Dialect& dialect, std::size_t value_place,
                               const std::vector<std::size_t>& time_places) {
  const bool holds_values =
      std::ranges::count(value_headings, heading_at(dialect, value_place)) > 0;
  for (std::size_t place = dialect.unnamed; place < dialect.width && watched_.size() < most_watched;
       ++place) {
    const bool is_named_so =
        holds_values && std::ranges::count(name_headings, heading_at(dialect, place)) > 0;
    if ((dialect.has_text[place] || is_named_so) && place != value_place &&
        std::ranges::count(time_places, place) == 0)
      watched_.push_back({.place = place,
                          .is_named_so = is_named_so,
                          .advice = long_advice(dialect, place, value_place)});
  }
}

void LongTableWatch::see(const CellRows& rows, std::optional<double> step) {
  // Names that take turns under one stamp show on at least one row in this many.
  constexpr std::size_t rarest_turn = 4;
  constexpr std::size_t least_turns = 4;
  ++rows_;
  for (Watched& column : watched_) {
    const std::string_view cell =
        column.place < rows.cells().size() ? rows.cells()[column.place] : "";
    if (cell.empty() || cell == column.latest) continue;
    const bool is_first = column.latest.empty();
    const std::string before = std::exchange(column.latest, std::string(cell));
    if (is_first) continue;
    ++column.changes;
    column.changes_in_place += step == 0 ? 1 : 0;
    column.changes_backwards += step && *step < 0 ? 1 : 0;
    if (column.is_named_so ||
        (column.changes_in_place >= least_turns && rarest_turn * column.changes_in_place >= rows_))
      rows.fail(column.place,
                text(in_quotes(cell), " follows ", in_quotes(before), ", so ", column.advice));
  }
}

void LongTableWatch::add_notes(std::vector<std::string>& notes) const {
  for (const Watched& column : watched_) {
    const bool in_blocks = column.changes > 0 && column.changes_backwards == column.changes;
    const bool by_turns = rows_ > 2 && 2 * column.changes > rows_;
    if (!in_blocks && !by_turns) continue;
    notes.push_back("the rows were read as one channel, but " + column.advice);
    return;
  }
}

}  // namespace dmdc
