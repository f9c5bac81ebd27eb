#include "clients/table/stamps.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "clients/table/cells.hpp"
#include "core/support/text.hpp"
#include "proto/encoding.hpp"
#include "proto/json.hpp"
#include "proto/time.hpp"

namespace dmdc {
namespace {

constexpr double day = 86400;

struct DatePart {
  int value = 0;
  bool is_year = false;
  bool is_month = false;
};

std::optional<DatePart> take_date_part(std::string_view& rest) {
  constexpr std::array<std::string_view, 12> months = {"jan", "feb", "mar", "apr", "may", "jun",
                                                       "jul", "aug", "sep", "oct", "nov", "dec"};
  const std::size_t before = rest.size();
  if (const std::optional<int> number = take_digits(rest, 1, 4))
    return DatePart{.value = *number, .is_year = before - rest.size() == 4};
  const auto* const month = std::ranges::find(months, lowercase(rest.substr(0, 3)));
  if (month == months.end()) return std::nullopt;
  while (!rest.empty() && std::isalpha(static_cast<unsigned char>(rest[0])) != 0)
    rest.remove_prefix(1);
  return DatePart{.value = static_cast<int>(month - months.begin()) + 1, .is_month = true};
}

// Takes a date from the front of `rest`, if one is there.
bool take_date(std::string_view& rest, Stamp& stamp) {
  std::array<DatePart, 3> parts;
  const bool dotted = rest.substr(0, 3).find('.') != std::string_view::npos;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (i > 0 && !take_one_of(rest, "-/., ")) return false;
    if (i > 0) take_one_of(rest, " ");
    const std::optional<DatePart> part = take_date_part(rest);
    if (!part) return false;
    parts.at(i) = *part;
  }
  const auto [first, second, third] = parts;
  const int century = third.value < 70 ? 2000 : 1900;
  const int year = third.is_year ? third.value : century + third.value;
  if (first.is_year) {
    stamp.day_first = stamp.month_first = start_of_day(first.value, second.value, third.value);
  } else if (first.is_month) {
    stamp.day_first = stamp.month_first = start_of_day(year, first.value, second.value);
  } else {
    stamp.day_first = start_of_day(year, second.value, first.value);
    stamp.month_first =
        second.is_month || dotted ? stamp.day_first : start_of_day(year, first.value, second.value);
  }
  return stamp.has_date();
}

std::optional<double> parse_clock(std::string_view cell) {
  const std::string lower = lowercase(cell);
  if (!lower.ends_with("am") && !lower.ends_with("pm")) return parse_time_of_day(cell);
  const std::optional<double> time = parse_time_of_day(trimmed(cell.substr(0, cell.size() - 2)));
  if (!time) return std::nullopt;
  return std::fmod(*time, day / 2) + (lower.ends_with("pm") ? day / 2 : 0);
}

std::optional<double> unit_in(std::string_view heading) {
  std::string name = lowercase(heading);
  while (name.ends_with(')') || name.ends_with(']')) name.pop_back();
  const std::string_view last = std::string_view(name).substr(name.find_last_of("([_/ ") + 1);
  constexpr std::array<std::pair<std::string_view, double>, 13> units = {{{"s", 1},
                                                                          {"sec", 1},
                                                                          {"ms", 1e-3},
                                                                          {"msec", 1e-3},
                                                                          {"millis", 1e-3},
                                                                          {"us", 1e-6},
                                                                          {"\u00B5s", 1e-6},
                                                                          {"ns", 1e-9},
                                                                          {"min", 60},
                                                                          {"minutes", 60},
                                                                          {"h", 3600},
                                                                          {"hours", 3600},
                                                                          {"days", day}}};
  const auto* const found =
      std::ranges::find_if(units, [&](const auto& unit) { return unit.first == last; });
  return found == units.end() ? std::nullopt : std::optional(found->second);
}

// Seconds from 1970 will not reach 1e11 for three thousand years.
double unit_of_epoch(double value) {
  double unit = 1;
  for (int step = 0; step < 3 && std::abs(value) * unit > 1e11; ++step) unit /= 1000;
  return unit;
}

}  // namespace

std::optional<Stamp> parse_stamp(std::string_view cell) {
  Stamp stamp;
  if (cell.size() > 64) return std::nullopt;
  if (std::string_view rest = cell; take_date(rest, stamp)) {
    if (rest.empty()) return stamp;
    if (!take_one_of(rest, "Tt _,")) return std::nullopt;
    cell = trimmed(rest);
  }
  stamp.time_of_day = parse_clock(cell);
  return stamp.time_of_day ? std::optional(stamp) : std::nullopt;
}

StampReader::StampReader(std::string_view heading, DateOrder order)
    : unit_(unit_in(heading)), order_(order) {}

void StampReader::preview(std::string_view cell) {
  const std::optional<Stamp> stamp =
      order_ == DateOrder::unknown ? parse_stamp(cell) : std::nullopt;
  if (stamp && stamp->day_first.has_value() != stamp->month_first.has_value()) {
    order_ = stamp->day_first ? DateOrder::day_first : DateOrder::month_first;
  }
}

double StampReader::read(std::string_view cell, char decimal_mark) {
  if (const std::optional<double> number = parse_number(cell, decimal_mark);
      number && std::abs(*number) < 1e30) {
    const bool in_range = *number > 36'526 && *number < 54'789;  // The years 2000 to 2049.
    may_be_days_ = in_range && (may_be_days_ || !unit_);
    if (!unit_) unit_ = unit_of_epoch(*number);
    return *number * *unit_;
  }
  const std::optional<Stamp> stamp = parse_stamp(cell);
  if (!stamp) {
    refuse(
        ErrorCode::bad_request, in_quotes(cell),
        " is not a time; use seconds, or a form such as 2026-03-01 12:00:00 or 13/03/2026 12:00");
  }
  double seconds = stamp->time_of_day.value_or(0);
  if (stamp->has_date()) {
    seconds += read_dated(*stamp, cell);
  } else if (previous_ && previous_->time_of_day.value_or(0) - seconds > day / 2) {
    shift_ += day;
  }
  previous_ = stamp;
  return seconds + shift_;
}

// Only steps in time matter, so the order of day and month can stay open until the date changes.
double StampReader::read_dated(const Stamp& stamp, std::string_view cell) {
  if (order_ == DateOrder::unknown) {
    preview(cell);
    const Stamp before = previous_.value_or(stamp);
    const double as_days = stamp.day_first.value_or(0) - before.day_first.value_or(0);
    const double as_months = stamp.month_first.value_or(0) - before.month_first.value_or(0);
    if (order_ == DateOrder::unknown && as_days != as_months) {
      if (!stamp.time_of_day || stamp.time_of_day == before.time_of_day) {
        refuse(ErrorCode::bad_request, in_quotes(cell),
               " could be day first or month first; say which with --dates day-first or --dates "
               "month-first");
      }
      if (as_days == day) order_ = DateOrder::day_first;
      if (as_months == day) order_ = DateOrder::month_first;
    }
    if (order_ == DateOrder::month_first && previous_)
      shift_ += before.day_first.value_or(0) - before.month_first.value_or(0);
  }
  const std::optional<double>& date =
      order_ == DateOrder::month_first ? stamp.month_first : stamp.day_first;
  if (!date) {
    refuse(ErrorCode::bad_request, in_quotes(cell), " is no date when read ",
           order_ == DateOrder::month_first ? "month" : "day",
           " first, as the others are; correct it, or set --dates");
  }
  return *date;
}

}  // namespace dmdc
