#include "clients/cli/table_flags.hpp"

#include "clients/table/syntax/columns.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/checks/snapshots.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr const char* format_group = "Only if the file is ambiguous";

// A flag that takes one of a few words.
template <class Place, class Value>
void add_choice(CLI::App& command, const char* flag, Place& place,
                const std::vector<std::pair<std::string, Value>>& choices, const char* shown,
                const char* help) {
  const auto take = [&place, choices](const std::string& word) {
    place = std::ranges::find(choices, word, &std::pair<std::string, Value>::first)->second;
  };
  command.add_option_function<std::string>(flag, take, help)
      ->check(CLI::IsMember(choices).description(""))
      ->type_name(shown)
      ->group(format_group);
}

}  // namespace

void add_column_flags(CLI::App& command, TableOptions& table) {
  command.add_option("--states", table.states, "Names, numbers from 1, or ranges such as 3-6")
      ->required()
      ->type_name("COLS");
  command.add_option("--inputs", table.inputs, "Likewise; none for plain DMD")->type_name("COLS");
  command
      .add_option("--time", table.time,
                  "One column, or the parts of a date and time; reveals dt and gaps")
      ->type_name("COLS");
  command
      .add_option("--long", table.long_columns, "A row for each reading; --states then lists names")
      ->type_name("NAME_COL,VALUE_COL");
  command.add_option("--where", table.where, "Read only these rows; != leaves them out")
      ->allow_extra_args(false)
      ->type_name("COL=VALUE,...");
  command
      .add_option("--from", table.from, "The first time to read, or without --time the first row")
      ->type_name("TIME");
  command.add_option("--to", table.to, "The last")->type_name("TIME");
}

void add_format_flags(CLI::App& command, TableOptions& table) {
  add_choice<char, char>(command, "--delimiter", table.delimiter,
                         {{",", ','}, {";", ';'}, {"|", '|'}, {"tab", '\t'}, {"space", ' '}},
                         ", ; | tab space", "Between cells");
  add_choice<char, char>(command, "--decimal", table.decimal_mark, {{".", '.'}, {",", ','}}, ". ,",
                         "Decimal mark");
  add_choice<std::optional<DateOrder>, DateOrder>(command, "--dates", table.dates,
                                                  {{"day-first", DateOrder::day_first},
                                                   {"month-first", DateOrder::month_first},
                                                   {"year-first", DateOrder::year_first}},
                                                  "day-first|month-first|year-first",
                                                  "How to read 01/02/03");
  std::vector<std::pair<std::string, double>> time_units;
  for (const char* unit : {"s", "ms", "us", "ns", "min", "h", "d"})
    time_units.emplace_back(unit, seconds_in(unit).value());
  add_choice(command, "--time-unit", table.time_unit, time_units, "s|ms|us|ns|min|h|d",
             "Of times that are numbers");
  add_choice<std::optional<SnapshotAxis>, SnapshotAxis>(
      command, "--snapshots-in", table.snapshots,
      {{"rows", SnapshotAxis::in_rows}, {"columns", SnapshotAxis::in_columns}}, "rows|columns",
      "Of a .npy or .mat file");
  const auto add_words = [&table](const std::string& list) {
    for (const std::string& item : items_in(list)) {
      const std::size_t equals = item.rfind('=');
      const std::optional<double> value = parse_number(item.substr(equals + 1), '.');
      if (equals == std::string::npos || !value || std::abs(*value) > largest_magnitude)
        throw CLI::ValidationError("--words", "write WORD=NUMBER, as in heat=1,cool=-1");
      table.words.emplace_back(item.substr(0, equals), *value);
    }
  };
  command
      .add_option_function<std::string>("--words", add_words,
                                        "Numbers for words in the cells, such as heat=1")
      ->type_name("WORD=NUMBER,...")
      ->group(format_group);
  const auto add_marks = [&table](const std::vector<std::string>& lists) {
    for (const std::string& list : lists)
      std::ranges::copy(items_in(list), std::back_inserter(table.missing));
  };
  command
      .add_option_function<std::vector<std::string>>("--missing", add_marks,
                                                     "More marks of a missing value, such as -9999")
      ->allow_extra_args(false)
      ->type_name("TEXT,...")
      ->group(format_group);
}

}  // namespace dmdc
