#include "clients/table/rows/time_column.hpp"

#include <cmath>

#include "clients/table/rows/usual_step.hpp"
#include "clients/table/syntax/columns.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr std::string_view assumed = "assumed";

// Seconds from 1970 will not reach 1e11 for three thousand years.
double unit_of_epoch(double value) {
  for (const double unit : {1.0, 1e-3, 1e-6}) {
    if (std::abs(value) * unit <= 1e11) return unit;
  }
  return 1e-9;
}

// A spreadsheet counts days from 1900. These are the years 2000 to 2049.
bool may_be_day_number(double number) { return number > 36'526 && number < 54'789; }

// Whether the steps are a logger's usual ones as fractions of a day, and odd ones as seconds.
bool has_steps_of_days(const std::vector<double>& numbers, double step) {
  constexpr auto usual_seconds =
      std::to_array<double>({1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600});
  constexpr double leeway = 0.01;
  // The mean of the steps, since each is rounded.
  double sum = 0;
  double count = 0;
  for (std::size_t i = 1; i < numbers.size(); ++i) {
    const double each = std::abs(numbers[i] - numbers[i - 1]);
    if (each == 0 || each > 2 * step) continue;
    sum += each;
    ++count;
  }
  return may_be_day_number(numbers[0]) && std::ranges::any_of(usual_seconds, [&](double usual) {
           return std::abs(sum * seconds_a_day - count * usual) < leeway * count * usual;
         });
}

// ROS heads its times so, and counts them in nanoseconds.
bool is_from_ros(const Dialect& dialect, std::size_t place) {
  return dialect.names.size() > 1 && dialect.names[0] == "time" &&
         dialect.names[1].starts_with("field") &&
         (column_name(dialect, place) == "time" || column_name(dialect, place).ends_with("stamp"));
}

}  // namespace

TimeColumn::TimeColumn(const CellRows& rows, std::vector<std::size_t> places,
                       const TableOptions& options)
    : places_(std::move(places)), from_(options.from), to_(options.to), unit_(options.time_unit) {
  if (rows.input().holds_seconds(places_[0])) unit_ = 1;
  const std::string heading = column_name(rows.dialect(), places_[0]);
  if (!unit_) unit_ = time_unit_in(heading);
  if (!unit_) unit_ = rows.preamble().time_unit(places_[0]);
  if (!options.time_unit || places_.size() > 1)
    parts_ = TimeParts::find(rows, places_, !unit_ || places_.size() > 1);

  std::vector<std::string> cells;
  rows.visit_sample([&](const Cells& row) {
    if (row.size() > std::ranges::max(places_) && !is_missing(row[places_[0]]))
      cells.push_back(cell_in(row));
  });
  std::vector<double> numbers;
  std::size_t compact = 0;
  for (const std::string& cell : cells) {
    if (const std::optional<double> number = parse_number(cell, rows.mark_shown(places_[0])))
      numbers.push_back(*number);
    compact += parse_compact_stamp(cell) ? 1 : 0;
  }
  // Counts of seconds that all happen to spell dates would have to keep clear of every 60th.
  constexpr std::size_t stamp_length = 14;
  is_compact_ = compact > 1 && compact == numbers.size() && !options.time_unit &&
                (!unit_ || cells[0].size() >= stamp_length || *unit_ == seconds_a_day);
  if (!is_compact_ && !unit_ && !numbers.empty()) choose_unit(rows, numbers, options);

  const auto passes_a_day = [](const std::string& cell) {
    const std::optional<Stamp> stamp = parse_stamp(cell);
    return stamp && stamp->is_pair && stamp->time_of_day > seconds_a_day + seconds_an_hour - 1;
  };
  const std::string lower = lowercase(heading);
  const bool says_seconds = unit_ == 1 || lower.find("mm:ss") != std::string::npos;
  const bool says_minutes = unit_ >= 60 || lower.find("h:m") != std::string::npos;
  pairs_are_minutes_ = !says_minutes && (says_seconds || std::ranges::any_of(cells, passes_a_day));
  std::vector<Stamp> stamps;
  for (const std::string& cell : cells) {
    if (const std::optional<Stamp> stamp = stamp_in(cell)) stamps.push_back(*stamp);
  }
  // With --dt, the reading that agrees with it is meant.
  if (stamps.size() > 1 && stamps[0].is_pair && !says_seconds && !says_minutes) {
    const double step =
        std::abs(stamps[1].time_of_day.value_or(0) - stamps[0].time_of_day.value_or(0));
    pairs_in_doubt_ = true;
    if (!pairs_are_minutes_ && options.dt && std::abs(step / 60 - *options.dt) < *options.dt / 2) {
      pairs_are_minutes_ = true;
      pairs_in_doubt_ = false;
    }
  }
  calendar_.emplace(options.dates, stamps);
}

void TimeColumn::choose_unit(const CellRows& rows, const std::vector<double>& numbers,
                             const TableOptions& options) {
  const double step = usual_step(numbers).value_or(0);
  const auto choose = [&](double unit, std::string_view source) {
    unit_ = unit;
    unit_source_ = source;
  };
  choose(unit_of_epoch(numbers[0]), "as its size suggests");
  if (unit_ == 1) unit_source_ = assumed;
  if (has_steps_of_days(numbers, step) && !(options.dt && *options.dt < 2 * step))
    choose(seconds_a_day, "as a spreadsheet counts them");
  if (is_from_ros(rows.dialect(), places_[0])) choose(1e-9, "as ROS writes it");
  const std::string heading = folded_name(column_name(rows.dialect(), places_[0]));
  const bool may_count =
      step == 1 && unit_ == 1 && heading != "t" && heading.find("time") == std::string::npos;
  if (const std::optional<double> stated = rows.preamble().step(); stated && may_count)
    choose(*stated, "as a count of samples, with the step that the file gives");
  if (!options.dt || options.resample) return;
  for (const double unit : {1e-3, 1e-6, 1e-9}) {
    constexpr double jitter = 0.2;
    if (unit < unit_ && std::abs(step * unit - *options.dt) < jitter * *options.dt)
      choose(unit, "as --dt suggests");
  }
}

std::string TimeColumn::cell_in(const Cells& cells) const {
  if (parts_) return parts_->stamp_of(cells, places_);
  std::string cell(cells[places_[0]]);
  // Between spaces, AM or PM is a cell of its own.
  const std::size_t next = places_.back() + 1;
  const std::string half = next < cells.size() && (cells[next] == "AM" || cells[next] == "PM")
                               ? text(' ', cells[next])
                               : "";
  if (places_.size() == 1) return cell.find(':') == std::string::npos ? cell : cell + half;
  // A spreadsheet drops the zeros before a time such as 080000.
  const std::string_view clock = cells[places_[1]];
  const bool is_short =
      clock.size() == 5 && clock.find_first_not_of("0123456789") == std::string::npos;
  return cell.append(is_short ? " 0" : " ").append(clock).append(half);
}

std::optional<Stamp> TimeColumn::stamp_in(std::string_view cell) const {
  std::optional<Stamp> stamp = is_compact_ ? parse_compact_stamp(cell) : parse_stamp(cell);
  if (stamp && stamp->is_pair && pairs_are_minutes_) {
    stamp->time_of_day = stamp->time_of_day.value_or(0) / 60;
    stamp->is_minutes = true;
  }
  return stamp;
}

std::optional<double> TimeColumn::read(const CellRows& rows) {
  const Cells& cells = rows.cells();
  if (std::ranges::any_of(places_, [&](std::size_t place) { return is_missing(cells[place]); }))
    return std::nullopt;
  const char mark = rows.mark_at(places_[0], cells[places_[0]]);
  try {
    const double t = has_numbers_ && cells[places_[0]].find(':') == std::string_view::npos
                         ? read_cell(cells[places_[0]], mark)
                         : read_cell(cell_in(cells), mark);
    if (!first_) first_ = t;
    is_in_range_ = (from_.empty() || compare_with(from_, t) >= 0) &&
                   (to_.empty() || compare_with(to_, t) <= 0);
    return t;
  } catch (const Error& error) {
    rows.fail(places_[0], error.what());
  }
}

TimeColumn TimeColumn::moved_to(std::size_t last) const {
  TimeColumn moved = *this;
  for (std::size_t& place : moved.places_) place = place + last - places_.back();
  return moved;
}

std::vector<double> TimeColumn::sample(const CellRows& rows) const {
  TimeColumn trial = *this;
  std::vector<double> times;
  rows.visit_sample([&](const Cells& cells) {
    try {
      const bool is_there =
          cells.size() > std::ranges::max(places_) && !is_missing(cells[places_[0]]);
      times.push_back(is_there ? trial.read_cell(cell_in(cells), rows.mark_shown(places_[0]))
                               : NAN);
    } catch (const Error& /*reported when its row is read*/) {
      times.push_back(NAN);
    }
  });
  return times;
}

// −1, 0 or 1 as the latest time, `t`, lies before, at or after `bound`.
int TimeColumn::compare_with(const std::string& bound, double t) const {
  const auto sign_from = [t](double other) { return t < other ? -1 : t > other ? 1 : 0; };
  const std::optional<double> number = parse_number(bound, '.');
  std::optional<Stamp> stamp = number ? parse_compact_stamp(bound) : parse_stamp(bound);
  if (has_dates_ && stamp && stamp->has_date() && calendar_)
    return calendar_->compare_latest(*stamp);
  if (has_numbers_ && number) return sign_from(*number * unit_.value_or(1));
  if (has_numbers_ && stamp && stamp->has_zone && stamp->dates[0] &&
      stamp->dates[0] == stamp->dates[1])
    return sign_from(*stamp->dates[0] + stamp->time_of_day.value_or(0));
  if (!has_numbers_ && !has_dates_ && stamp && !stamp->has_date()) {
    const double clock = stamp->time_of_day.value_or(0) / (stamp->is_pair && is_minutes_ ? 60 : 1);
    return sign_from(clock + (clock < first_.value_or(t) - seconds_a_day / 2 ? seconds_a_day : 0));
  }
  refuse(ErrorCode::bad_request, bound == from_ ? "--from" : "--to", " is ", in_quotes(bound),
         ", but the times are ", description(), "; write it as ",
         has_numbers_ ? "a number"
         : has_dates_ ? "a date, such as 2026-03-01T12:00"
                      : "a time, such as 12:00:00");
}

double TimeColumn::read_cell(std::string_view cell, char mark) {
  constexpr double largest = 1e30;
  const bool may_be_number = !is_compact_ && !has_dates_ && places_.size() == 1;
  if (const auto number = may_be_number ? parse_number(cell, mark) : std::nullopt;
      number && std::abs(*number) < largest) {
    may_be_days_ =
        may_be_day_number(*number) && unit_source_ == assumed && (may_be_days_ || !has_numbers_);
    has_numbers_ = true;
    return *number * unit_.value_or(1);
  }
  if (const std::optional<Stamp> stamp = stamp_in(cell); stamp && calendar_) {
    has_dates_ = stamp->has_date();
    is_minutes_ = stamp->is_minutes;
    is_local_ = has_dates_ && stamp->time_of_day && !stamp->has_zone && !stamp->lacks_year;
    return calendar_->read(*stamp, cell);
  }
  if (const std::optional<Quantity> quantity = as_quantity(cell)) {
    const double number = parse_number(quantity->number, mark).value_or(largest);
    if (const auto unit = seconds_in(quantity->unit); unit && std::abs(number) < largest)
      return number * *unit;
  }
  refuse(ErrorCode::bad_request, in_quotes(cell),
         " is not a time; use seconds, or a form such as 2026-03-01 12:00:00 or 13/03/2026 12:00");
}

std::string TimeColumn::description() const {
  if (has_numbers_) {
    return "in " + time_unit_name(unit_.value_or(1)) +
           (unit_source_.empty() ? "" : " (" + unit_source_ + "; --time-unit sets another)");
  }
  if (!has_dates_) return pairs_are_minutes_ ? "in minutes and seconds" : "by the clock";
  const std::string order = calendar_ ? calendar_->order_name() : "";
  return "in dates" + (order.empty() ? "" : ", " + order);
}

void TimeColumn::add_notes(std::vector<std::string>& notes) const {
  if (may_be_days_) {
    notes.emplace_back(
        "the times were read as seconds, but could be a spreadsheet's day numbers; give "
        "--time-unit d if so, or --time-unit s if not");
  }
  if (pairs_in_doubt_) {
    notes.emplace_back(pairs_are_minutes_
                           ? "times such as 30:05 were assumed to be minutes and seconds; give "
                             "--time-unit min if they are hours and minutes"
                           : "times such as 12:05 were assumed to be hours and minutes; give "
                             "--time-unit s if they are minutes and seconds");
  }
}

}  // namespace dmdc
