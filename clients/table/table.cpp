#include "clients/table/table.hpp"

#include <iomanip>
#include <set>
#include <utility>

#include "clients/table/files/formats.hpp"
#include "clients/table/rows/long_rows.hpp"
#include "clients/table/rows/other_times.hpp"
#include "clients/table/rows/row_order.hpp"
#include "clients/table/rows/usual_step.hpp"
#include "clients/table/rows/wide_rows.hpp"
#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/name_list.hpp"

namespace dmdc {
namespace {

constexpr Index numbers_in_series = 1 << 16;

template <class Item>
std::vector<Item> joined(std::vector<Item> first, const std::vector<Item>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::vector<std::string> wanted_headings(const TableOptions& options) {
  return joined(options.long_columns.empty()
                    ? joined(names_in(options.states), names_in(options.inputs))
                    : names_in(options.long_columns),
                names_in(options.time));
}

std::vector<std::string> unique_names(const Dialect& dialect,
                                      const std::vector<std::size_t>& places) {
  constexpr std::size_t longest = 200;
  std::vector<std::string> names;
  if (dialect.names.empty() || !dialect.names_fit) return names;
  std::set<std::string> taken;
  for (const std::size_t place : places) {
    std::string name = column_name(dialect, place);
    if (name.empty() || name.size() > longest) name = text("column ", place + 1);
    while (!taken.insert(name).second) name += text(" (", place + 1, ')');
    names.push_back(std::move(name));
  }
  return names;
}

// Two digits, unless they would be further from `step` than a clock's jitter.
double tidy_step(double step) {
  const double short_form = std::strtod(text(std::setprecision(2), step).c_str(), nullptr);
  constexpr double jitter = 0.01;
  return std::abs(short_form - step) < jitter * step
             ? short_form
             : std::strtod(text(std::setprecision(3), step).c_str(), nullptr);
}

std::string_view delimiter_name(char delimiter) {
  if (delimiter == '\t') return "tabs";
  if (delimiter == ' ') return "spaces";
  if (delimiter == ';') return "semicolons";
  return delimiter == ',' ? "commas" : "bars";
}

}  // namespace

struct Table::Parts {
  Parts(std::unique_ptr<Input> input, std::string file, const TableOptions& options)
      : name(std::move(file)),
        rows(table_text(std::move(input), name, options, wanted_headings(options)), options,
             wanted_headings(options)),
        needs_grid(options.resample),
        lacks_chosen_rows(options.chooses_rows()) {
    if (options.long_columns.empty()) {
      open_wide(options);
    } else {
      open_long(options);
    }
    if (needs_grid && !time)
      refuse(ErrorCode::bad_request, "--resample goes by the readings' times; give --time");
    if (!needs_grid && !held.empty())
      refuse(ErrorCode::bad_request, "--hold is for readings on a grid; give --resample too");
    order = std::make_unique<RowOrder>(*source, RowOrder::Options{.states = states,
                                                                  .has_times = time.has_value(),
                                                                  .keeps_all = needs_grid,
                                                                  .dt = options.dt});
    order->start(time && time->is_local() && !is_merged);
    suggested_dt = time ? std::nullopt : rows.preamble().step();
    if (needs_grid) suggest_grid();
  }

  // Settles all the columns besides those of the `values` and the `labels` of a long table.
  void choose_columns(const TableOptions& options, const std::vector<std::size_t>& values,
                      const std::vector<std::size_t>& labels) {
    time_places = find_columns("--time", options.time, rows.dialect());
    std::vector<Condition> conditions(options.where.begin(), options.where.end());
    for (Condition& condition : conditions) condition.find_in(rows.dialect());
    const bool tells_kinds = std::ranges::count(conditions, 0, &Condition::place) > 0;
    quality = Quality(rows.dialect(), values, joined(labels, time_places), conditions);
    rows.keep_only(std::move(conditions));
    const std::vector<std::size_t> used = joined(joined(values, labels), time_places);
    if (labels.empty() && !tells_kinds && std::ranges::count(used, 0) == 0 &&
        wanted_headings(options).empty())
      check_one_kind_of_row(rows);
    if (!time_places.empty()) time.emplace(rows, time_places, options);
    if (time && labels.empty()) {
      OwnTimes found = find_own_times(rows, *time, values);
      own_times = std::move(found.places);
      note_on_times = std::move(found.doubt);
    }
    rows.use(used, own_times.empty() ? 0 : std::ranges::max(own_times));
    if (time && own_times.empty() && !note_on_times)
      note_on_times = compare_other_times(rows, *time, used, options);
  }

  bool own_times_agree() const {
    bool agree = true;
    rows.visit_sample([&](const Cells& cells) {
      for (const std::size_t place : own_times) {
        agree = agree && (std::max(place, time_places.back()) >= cells.size() ||
                          cells[place] == cells[time_places.back()]);
      }
    });
    return agree;
  }

  void take(std::unique_ptr<MergedRows> merged) {
    needs_grid = needs_grid || !held.empty() || !merged->is_aligned();
    is_merged = true;
    source = std::move(merged);
  }

  void open_wide(const TableOptions& options) {
    const Dialect& dialect = rows.dialect();
    try {
      places = find_columns("--states", options.states, dialect);
      states = places.size();
      places = joined(places, find_columns("--inputs", options.inputs, dialect));
    } catch (const Error& error) {
      const std::optional<std::string> advice =
          advice_on_long_table(rows, wanted_headings(options));
      if (lies_in_blocks(rows, wanted_headings(options))) {
        refuse(error.code(),
               "its channels lie in blocks, one below the other; export a column for "
               "each channel, or a row for each reading with the channel's name in it");
      }
      if (!advice) throw;
      refuse(error.code(), error.what(), "; ", *advice);
    }
    if (places.empty()) refuse(ErrorCode::bad_request, "no column is chosen; name at least one");
    channels = places.size();
    names = unique_names(dialect, places);
    choose_columns(options, places, {});
    if (!time && rows.has_one_label_a_line()) {
      refuse(ErrorCode::bad_request,
             "each line has one value, so it is unclear which belong together; write a snapshot's "
             "values on one line, or a time on each");
    }
    check_orientation(rows.input(), std::ranges::max(joined(places, time_places)) + 1, options);
    const auto is_channel = [&](const std::string& item) {
      return std::ranges::count(names, item) > 0;
    };
    for (const std::string& item : rejoined(options.held, is_channel)) {
      for (const std::size_t place : find_columns("--hold", '"' + item + '"', dialect))
        hold(std::ranges::find(places, place) - places.begin(), item);
    }
    // A pipe may never end, and so cannot be put in order.
    if (time && needs_grid && own_times.empty() && rows.input().progress() &&
        lacks_a_channel(rows, places))
      own_times.assign(channels, time_places.back());
    if (time && !own_times.empty() && (needs_grid || !held.empty() || !own_times_agree())) {
      take(std::make_unique<OwnTimeRows>(rows, *time, quality, places, own_times, held, options));
    } else {
      source = std::make_unique<WideRows>(rows, time ? &*time : nullptr, quality, places, own_times,
                                          options);
    }
  }

  void open_long(const TableOptions& options) {
    const std::vector<std::size_t> columns =
        find_columns("--long", options.long_columns, rows.dialect());
    if (columns.size() < 2)
      refuse(ErrorCode::bad_request,
             "--long takes the column of the names and that of the values, as in entity_id,state");
    choose_columns(options, {columns.back()}, {columns.begin(), columns.end() - 1});
    if (!time)
      refuse(ErrorCode::bad_request, "--long joins the readings by their times; give --time");
    const std::vector<std::string> wanted =
        joined(items_in(options.states), items_in(options.inputs));
    if (wanted.empty()) refuse(ErrorCode::bad_request, "no channel is chosen; name at least one");
    states = items_in(options.states).size();
    channels = wanted.size();
    const auto is_channel = [&](const std::string& item) {
      return std::ranges::count(wanted, item) > 0;
    };
    for (const std::string& item : rejoined(options.held, is_channel))
      hold(std::ranges::find(wanted, folded_name(item), folded_name) - wanted.begin(), item);
    auto readings = std::make_unique<LongRows>(rows, *time, quality, columns, wanted, options);
    names = readings->names();
    take(std::move(readings));
  }

  void hold(Index channel, const std::string& item) {
    if (std::cmp_equal(channel, channels))
      refuse(ErrorCode::bad_request, "--hold names ", in_quotes(item),
             ", which is no state or input");
    held.push_back(channel);
  }

  void suggest_grid() {
    const auto spacing = [&](bool of_held) {
      std::optional<double> widest;
      for (std::size_t state = 0; state < states; ++state) {
        if ((std::ranges::count(held, static_cast<Index>(state)) > 0) != of_held) continue;
        std::vector<double> times;
        for (const TableRow& row : order->ahead()) {
          if (!std::isnan(row.values[state])) times.push_back(row.t);
        }
        widest = std::max(widest, usual_step(times));
      }
      return widest;
    };
    suggested_dt = spacing(false) ? spacing(false) : spacing(true);
    if (suggested_dt) suggested_dt = tidy_step(*suggested_dt);
  }

  std::string channel_list(std::string_view kind, std::size_t first, std::size_t end) const {
    constexpr std::size_t shown = 6;
    std::string list = text(kind, end - first == 1 ? " " : "s ");
    for (std::size_t i = first; i < std::min(end, first + shown); ++i)
      list += (i > first ? ", " : "") +
              (places.empty() ? in_quotes(names[i]) : column_label(rows.dialect(), places[i]));
    return end > first + shown ? text(list, " and ", end - first - shown, " more") : list;
  }

  std::string name;
  CellRows rows;
  std::vector<std::size_t> places, time_places;  // A long table's channels have no places.
  std::size_t states = 0, channels = 0;
  std::vector<std::string> names;
  std::vector<Index> held;
  bool needs_grid;
  bool lacks_chosen_rows;  // Until the first is read.
  bool is_merged = false;
  std::vector<std::size_t> own_times;
  std::optional<std::string> note_on_times;
  Quality quality;
  std::optional<double> suggested_dt;
  std::optional<TimeColumn> time;
  std::unique_ptr<RowSource> source;
  std::unique_ptr<RowOrder> order;

  TableRow row;
  bool has_row = false;  // Whether `row` is read, and belongs to the next series.
  std::optional<Error> deferred;
};

Table::Table(std::unique_ptr<Input> input, const std::string& name, const TableOptions& options) {
  try {
    parts_ = std::make_unique<Parts>(std::move(input), name, options);
  } catch (const Error& error) {
    refuse(error.code(), name, ": ", error.what());
  } catch (const std::bad_alloc&) {
    refuse(ErrorCode::too_large, name,
           ": there is not enough memory to hold what was chosen from it");
  }
}

Table::Table(Table&& other) noexcept = default;
Table::~Table() = default;

bool Table::read(Series& series, Index most) {
  Parts& table = *parts_;
  if (table.deferred) throw Error(*table.deferred);
  const Index channels = states() + inputs();
  most = std::clamp<Index>(numbers_in_series / channels, 1, most);
  std::vector<double> values;
  series.t.clear();
  Index rows = 0;
  try {
    for (TableRow& row = table.row; rows < most && (rows == 0 || !would_wait()); ++rows) {
      if (!std::exchange(table.has_row, false) && !table.order->next(row)) break;
      table.has_row = rows > 0 && row.starts_run;
      if (table.has_row) break;
      if (rows == 0) series.starts_run = row.starts_run;
      values.insert(values.end(), row.values.begin(), row.values.end());
      if (table.time) series.t.push_back(row.t);
    }
  } catch (const Error& error) {
    table.deferred = Error(error.code(), text(table.name, ", ", error.what()));
    if (rows == 0) throw Error(*table.deferred);
  }
  if (std::exchange(table.lacks_chosen_rows, false) && rows == 0)
    refuse(ErrorCode::bad_request, table.name, ": no row is left by --where, --from and --to");
  if (!table.needs_grid)
    std::ranges::replace(values, failed_reading, std::numeric_limits<double>::quiet_NaN());
  const auto all = Rows::Map(values.data(), rows, channels);
  series.x = all.leftCols(states());
  series.u = all.rightCols(inputs());
  return rows > 0;
}

bool Table::would_wait() { return !parts_->has_row && parts_->order->would_wait(); }
const std::string& Table::name() const { return parts_->name; }
Index Table::states() const { return static_cast<Index>(parts_->states); }
Index Table::inputs() const { return static_cast<Index>(parts_->channels - parts_->states); }
const std::vector<std::string>& Table::channel_names() const { return parts_->names; }
const std::vector<Index>& Table::held() const { return parts_->held; }
bool Table::needs_grid() const { return parts_->needs_grid; }
std::optional<double> Table::suggested_dt() const { return parts_->suggested_dt; }
std::optional<double> Table::progress() const { return parts_->rows.input().progress(); }

std::string Table::describe_columns() const {
  const Parts& table = *parts_;
  const Dialect& dialect = table.rows.dialect();
  std::string form = counted(dialect.width - dialect.unnamed, "column");
  if (const auto array = table.rows.input().array()) {
    form += text(" from ", array->form);
  } else if (table.rows.has_labels()) {
    form += " of labelled values";
  } else if (dialect.width > 1) {
    form += text(" between ", delimiter_name(dialect.delimiter));
  }
  if (dialect.unnamed > 0) form += ", after one of row labels that the header does not name";
  if (!table.places.empty() && table.rows.mark_shown(table.places[0]) == ',')
    form += ", with decimal commas";
  return text(table.places.empty() ? "a long table of " : "", form, "; ",
              table.channel_list("state", 0, table.states),
              table.channels > table.states
                  ? "; " + table.channel_list("input", table.states, table.channels)
                  : "");
}

std::string Table::describe_times() const {
  const Parts& table = *parts_;
  if (!table.time) return "";
  return text("time ", column_label(table.rows.dialect(), table.time_places[0]), ' ',
              table.time->description());
}

std::vector<std::string> Table::notes() const {
  std::vector<std::string> notes;
  if (parts_->time) parts_->time->add_notes(notes);
  if (parts_->note_on_times) notes.push_back(parts_->note_on_times.value_or(""));
  parts_->quality.add_notes(notes);
  parts_->source->add_notes(notes);
  parts_->order->add_notes(notes);
  parts_->rows.add_notes(notes);
  for (std::string& note : notes) note.insert(0, parts_->name + ": ");
  return notes;
}

}  // namespace dmdc
