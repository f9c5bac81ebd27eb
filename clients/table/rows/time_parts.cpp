#include "clients/table/rows/time_parts.hpp"

#include <cmath>
#include <iomanip>
#include <map>

#include "clients/table/rows/usual_step.hpp"
#include "clients/table/syntax/columns.hpp"
#include "clients/table/syntax/stamps.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/time.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

using Part = TimeParts::Part;

// clang-format off
constexpr auto part_headings = std::to_array<std::pair<std::string_view, Part>>({
    {"year", Part::year}, {"yr", Part::year}, {"yyyy", Part::year}, {"yy", Part::year},
    {"jahr", Part::year}, {"month", Part::month}, {"mo", Part::month}, {"mon", Part::month},
    {"monat", Part::month}, {"day", Part::day}, {"dy", Part::day}, {"dd", Part::day},
    {"tag", Part::day}, {"doy", Part::day_of_year}, {"dayofyear", Part::day_of_year},
    {"jday", Part::day_of_year}, {"julianday", Part::day_of_year}, {"yday", Part::day_of_year},
    {"hour", Part::hour}, {"hr", Part::hour}, {"hh", Part::hour}, {"stunde", Part::hour},
    {"minute", Part::minute}, {"min", Part::minute}, {"mn", Part::minute}, {"second", Part::second},
    {"sec", Part::second}, {"ss", Part::second}, {"sekunde", Part::second},
    {"millisecond", Part::millisecond}, {"ms", Part::millisecond}, {"msec", Part::millisecond},
    {"millitm", Part::millisecond}, {"hhmm", Part::hhmm}, {"hrmin", Part::hhmm},
    {"hourminute", Part::hhmm}, {"hhmmss", Part::hhmmss}});
// clang-format on

std::optional<Part> part_headed(std::string_view heading) {
  const auto part_named = [](std::string_view word) -> std::optional<Part> {
    const auto* const found =
        std::ranges::find(part_headings, word, &std::pair<std::string_view, Part>::first);
    return found == part_headings.end() ? std::nullopt : std::optional(found->second);
  };
  std::string letters;
  for (const std::string_view word : words_of(heading)) letters += lowercase(word);
  if (letters.ends_with("hhmm")) return Part::hhmm;
  if (letters.ends_with("hhmmss")) return Part::hhmmss;
  const std::optional<Part> part = part_named(letters);
  return part || !letters.ends_with('s') ? part : part_named(letters.substr(0, letters.size() - 1));
}

// Of a number such as 1305 or 130509. It is NaN if that is no time of day.
double seconds_of_clock(double number, Part part) {
  const double digits = part == Part::hhmm ? 100 * number : number;
  const double hours = std::floor(digits / 10'000);
  const double minutes = std::fmod(std::floor(digits / 100), 100);
  const double seconds = std::fmod(digits, 100);
  const double total = hours * seconds_an_hour + minutes * 60 + seconds;
  return digits >= 0 && minutes < 60 && seconds < 60 && total <= seconds_a_day ? total : NAN;
}

// A clock's digits leap at each minute, hour or midnight, where its own steps are even.
std::optional<Part> clock_by_steps(const std::vector<double>& numbers) {
  constexpr double last_hhmm = 2400;
  if (numbers.size() < 3) return std::nullopt;
  const Part part = std::ranges::max(numbers) <= last_hhmm ? Part::hhmm : Part::hhmmss;
  std::vector<double> seconds;
  for (const double number : numbers) {
    seconds.push_back(seconds_of_clock(number, part));
    if (std::isnan(seconds.back()) || number != std::floor(number)) return std::nullopt;
  }
  const auto uneven_steps = [](const std::vector<double>& times) {
    const double usual = usual_step(times).value_or(0);
    std::size_t count = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
      const double step = std::abs(times[i] - times[i - 1]);
      count += step != 0 && step != usual && seconds_a_day - step != usual ? 1 : 0;
    }
    return count;
  };
  return 2 * uneven_steps(seconds) + 1 < uneven_steps(numbers) ? std::optional(part) : std::nullopt;
}

bool is_compact_date(double number) {
  return number > 19e6 && number < 21e6 && parse_compact_stamp(std::to_string(std::lround(number)));
}

std::string clock_text(double seconds) {
  const auto whole = static_cast<int>(seconds / 60);
  return text(std::setfill('0'), std::setw(2), whole / 60, ':', std::setw(2), whole % 60, ':',
              std::fixed, std::setprecision(6), std::setw(9), seconds - 60 * whole);
}

}  // namespace

std::optional<TimeParts> TimeParts::find(const CellRows& rows,
                                         const std::vector<std::size_t>& places, bool may_guess) {
  std::vector<std::vector<double>> numbers(places.size());
  std::vector<std::optional<Stamp>> stamps(places.size());
  rows.visit_sample([&](const Cells& cells) {
    for (std::size_t i = 0; i < places.size() && places[i] < cells.size(); ++i) {
      if (const auto number = parse_number(cells[places[i]], '.')) {
        numbers[i].push_back(*number);
      } else if (!stamps[i]) {
        stamps[i] = parse_stamp(cells[places[i]]);
      }
    }
  });
  const auto largest = [&](std::size_t i) {
    return numbers[i].empty() ? 0 : std::ranges::max(numbers[i]);
  };
  TimeParts found;
  std::size_t known = 0;
  for (std::size_t i = 0; i < places.size(); ++i) {
    std::optional<Part> part = part_headed(column_name(rows.dialect(), places[i]));
    if (stamps[i]) part = stamps[i]->has_date() ? Part::date : Part::clock;
    if (places.size() > 1 && !numbers[i].empty() && is_compact_date(numbers[i][0]))
      part = Part::date;
    // As a logger writes a year, a day of that year, and a clock.
    if (!part && places.size() == 3 && i > 0 && (largest(1) > 12 || largest(2) > 31))
      part = i == 1 ? Part::day_of_year : largest(2) > 24 ? Part::hhmm : Part::hour;
    if (!part && may_guess && i + 1 == places.size()) part = clock_by_steps(numbers[i]);
    known += part ? 1 : 0;
    // The order is year, month, day, hour, minute, second and millisecond.
    const auto by_order = static_cast<Part>(std::min<std::size_t>(i + (i < 3 ? 1 : 2), 8));
    found.parts_.push_back(part.value_or(by_order));
  }
  const auto has = [&](Part part) { return std::ranges::count(found.parts_, part); };
  const bool has_digits = has(Part::hhmm) + has(Part::hhmmss) > 0;
  if (places.size() == 1) return has_digits ? std::optional(found) : std::nullopt;
  if (places.size() == 2 && (known < 2 || (has(Part::date) > 0 && has(Part::clock) > 0)))
    return std::nullopt;
  if (std::ranges::any_of(found.parts_, [&](Part part) { return has(part) > 1; }) ||
      (has(Part::month) > 0 && has(Part::year) == 0)) {
    refuse(ErrorCode::bad_request, "--time has ", places.size(),
           " columns; give one, or the date and the time of day, or the parts from the year down");
  }
  return found;
}

std::string TimeParts::stamp_of(const Cells& cells, std::span<const std::size_t> places) const {
  std::string date;
  std::string written;
  std::map<Part, double> numbers;
  double seconds = 0;
  for (std::size_t i = 0; const Part part : parts_) {
    const std::string_view cell = cells[places[i++]];
    written.append(written.empty() ? "" : " / ").append(cell);
    const double number = numbers[part] =
        parse_number(cell, decimal_mark_of(cell) == ',' ? ',' : '.').value_or(NAN);
    if (part == Part::date) date = cell;
    if (part == Part::clock)
      seconds += parse_stamp(cell).value_or(Stamp()).time_of_day.value_or(NAN);
    if (part == Part::hhmm || part == Part::hhmmss) seconds += seconds_of_clock(number, part);
    if (part == Part::hour) seconds += number * seconds_an_hour;
    if (part == Part::minute) seconds += number <= 60 ? number * 60 : NAN;
    if (part == Part::second) seconds += number < 61 ? number : NAN;
    if (part == Part::millisecond) seconds += number / 1000;
  }
  const auto whole = [&](Part part, int otherwise) {
    constexpr double largest = 9999;
    const double number = numbers.contains(part) ? numbers[part] : otherwise;
    return number >= 0 && number <= largest && number == std::floor(number)
               ? static_cast<int>(number)
               : -1;
  };
  written = "[" + written + "]";
  if (!(seconds >= 0 && seconds < seconds_a_day + seconds_an_hour)) return written;
  if (!date.empty()) return date + ' ' + clock_text(seconds);
  // Without a month, a day is one of the year.
  const bool has_month = numbers.contains(Part::month);
  const int day = whole(numbers.contains(Part::day) ? Part::day : Part::day_of_year, 1);
  if (!numbers.contains(Part::year)) {
    const bool has_day = numbers.contains(Part::day) || numbers.contains(Part::day_of_year);
    return has_day ? text(day, " days ", clock_text(seconds)) : clock_text(seconds);
  }
  const int year = whole(Part::year, 0);
  const int century = year >= 100 ? 0 : year < 70 ? 2000 : 1900;
  const std::optional<double> start =
      start_of_day(year + century, whole(Part::month, 1), has_month ? day : 1);
  constexpr int most_days = 366;
  if (!start || year < 0 || day < 1 || day > most_days) return written;
  return format_rfc3339(*start + (has_month ? 0 : day - 1) * seconds_a_day).substr(0, 10) + ' ' +
         clock_text(seconds);
}

}  // namespace dmdc
