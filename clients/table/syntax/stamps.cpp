#include "clients/table/syntax/stamps.hpp"

#include <cctype>
#include <chrono>
#include <cmath>
#include <string>
#include <utility>

#include "proto/text/encoding.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

constexpr int year_of_yearless = 2000;

// clang-format off
constexpr auto month_names = std::to_array<std::pair<std::string_view, int>>({
    {"jan", 1}, {"feb", 2}, {"mar", 3}, {"apr", 4}, {"may", 5}, {"jun", 6}, {"jul", 7}, {"aug", 8},
    {"sep", 9}, {"oct", 10}, {"nov", 11}, {"dec", 12},
    {"m\u00E4r", 3}, {"mrz", 3}, {"mai", 5}, {"okt", 10}, {"dez", 12},
    {"ene", 1}, {"gen", 1}, {"j\u00E4n", 1}, {"fev", 2}, {"f\u00E9v", 2}, {"maa", 3}, {"mrt", 3},
    {"abr", 4}, {"avr", 4}, {"mag", 5}, {"maj", 5}, {"mei", 5}, {"giu", 6}, {"juin", 6}, {"juil", 7},
    {"lug", 7}, {"ago", 8}, {"aou", 8}, {"ao\u00FB", 8}, {"set", 9}, {"ott", 10}, {"out", 10},
    {"des", 12}, {"dic", 12}, {"d\u00E9c", 12}});

// Chinese, Korean and Japanese write these before the time. The second says whether it is the later.
constexpr auto halves_of_day = std::to_array<std::pair<std::string_view, bool>>({
    {"\u4E0A\u5348", false}, {"\u4E0B\u5348", true}, {"\uC624\uC804", false},
    {"\uC624\uD6C4", true}, {"\u5348\u524D", false}, {"\u5348\u5F8C", true}});

constexpr auto weekday_names = std::to_array<std::string_view>({
    "mon", "tue", "wed", "thu", "fri", "sat", "sun"});

// In hours. A name that is not here is taken for local time.
constexpr auto zone_names = std::to_array<std::pair<std::string_view, double>>({
    {"z", 0}, {"utc", 0}, {"gmt", 0}, {"ut", 0}, {"wet", 0}, {"west", 1}, {"bst", 1},
    {"cet", 1}, {"cest", 2}, {"mez", 1}, {"mesz", 2}, {"eet", 2}, {"eest", 3},
    {"ast", -4}, {"adt", -3}, {"est", -5}, {"edt", -4}, {"cst", -6}, {"cdt", -5},
    {"mst", -7}, {"mdt", -6}, {"pst", -8}, {"pdt", -7}, {"akst", -9}, {"akdt", -8},
    {"acst", 9.5}, {"acdt", 10.5}, {"aest", 10}, {"aedt", 11}, {"nzst", 12}, {"nzdt", 13}});
// clang-format on

bool take_prefix(std::string_view& rest, std::string_view prefix) {
  if (!rest.starts_with(prefix)) return false;
  rest.remove_prefix(prefix.size());
  return true;
}

std::string_view take_letters(std::string_view& rest) {
  const std::string_view word =
      rest.substr(0, rest.find_first_not_of("abcdefghijklmnopqrstuvwxyz"));
  rest.remove_prefix(word.size());
  return word;
}

void skip_spaces(std::string_view& rest) {
  while (take_prefix(rest, " ") || take_prefix(rest, "\u202F") || take_prefix(rest, "\u00A0")) {
  }
}

// Takes "Z", "+01:00", "EST" or "GMT-6", and what may follow it in brackets. Returns false if
// something else is left.
bool take_zone(std::string_view rest, Stamp& stamp) {
  constexpr std::size_t longest_name = 5;
  const std::string_view name = take_letters(rest);
  const auto* const known =
      std::ranges::find(zone_names, name, [](const auto& zone) { return zone.first; });
  stamp.has_zone = known != zone_names.end();
  if (!stamp.has_zone && !name.empty() &&
      (name.size() < 3 || name.size() > longest_name || !name.ends_with('t')))
    return false;
  double hours = stamp.has_zone ? known->second : 0;
  skip_spaces(rest);
  if (const int sign = rest.starts_with('-') ? -1 : 1; take_one_of(rest, "+-")) {
    const std::optional<int> whole = take_digits(rest, name.empty() ? 2 : 1, 2);
    take_one_of(rest, ":");
    const int minutes = take_digits(rest, 2, 2).value_or(0);
    if (!whole || *whole > 23 || minutes > 59) return false;
    hours = sign * (*whole + minutes / 60.0);
    stamp.has_zone = true;
    skip_spaces(rest);
    take_letters(rest);
  }
  stamp.zone = hours * seconds_an_hour;
  stamp.time_of_day = stamp.time_of_day.value_or(0) - stamp.zone;
  return rest.empty() || (stamp.has_zone && (rest.ends_with(')') || rest.ends_with(']')));
}

std::optional<bool> take_half_before(std::string_view& rest) {
  for (const auto& [word, is_later] : halves_of_day) {
    if (!take_prefix(rest, word)) continue;
    skip_spaces(rest);
    return is_later;
  }
  return std::nullopt;
}

// Takes "pm", "p. m." or "p", and the same with an a.
std::optional<bool> take_half_after(std::string_view& rest) {
  std::string_view after = rest;
  if (!take_one_of(after, "ap")) return std::nullopt;
  if (take_prefix(after, ".")) skip_spaces(after);
  if (!take_prefix(after, "m") && !after.empty() && after[0] != ' ') return std::nullopt;
  take_prefix(after, ".");
  return std::exchange(rest, after)[0] == 'p';
}

// Takes 13:05, 13:05:09.25 or 1:05 PM. After a date, 13-05-09 and 130509 will do too.
bool take_clock(std::string_view& rest, bool dated, Stamp& stamp) {
  std::optional<bool> is_pm = take_half_before(rest);
  const bool compact = dated && rest.find_first_not_of("0123456789") >= 4;
  const std::optional<int> hour = take_digits(rest, 1, dated ? 2 : 6);
  const char mark = compact || rest.empty() ? ':' : rest[0];
  if (!hour || (dated && *hour > 24) || (!compact && !take_one_of(rest, dated ? ":-._" : ":")))
    return false;
  const std::size_t before = rest.size();
  const std::optional<int> minute = take_digits(rest, compact ? 2 : 1, 2);
  if (!minute || *minute > 59) return false;
  const bool short_minute = before - rest.size() == 1;
  double seconds = *hour * seconds_an_hour + *minute * 60;
  const std::optional<int> second = compact || take_one_of(rest, {&mark, 1})
                                        ? take_digits(rest, compact ? 2 : 1, 2)
                                        : std::nullopt;
  if (second > 60 || (!second && short_minute)) return false;
  if (second) {
    seconds += *second;
    if (take_one_of(rest, ".,:") || compact) seconds += take_fraction(rest);
  } else if (!dated && take_one_of(rest, ".,")) {
    seconds = seconds / 60 + take_fraction(rest);
    stamp.is_minutes = true;
  }
  stamp.is_pair = !dated && !second && !stamp.is_minutes && rest.empty() && !is_pm.has_value();
  skip_spaces(rest);
  if (!is_pm.has_value()) is_pm = take_half_after(rest);
  if (is_pm.has_value())
    seconds = std::fmod(seconds, seconds_a_day / 2) + (*is_pm ? seconds_a_day / 2 : 0);
  skip_spaces(rest);
  stamp.time_of_day = seconds;
  return true;
}

struct DatePart {
  int value = 0;
  bool is_year = false;
  bool is_month = false;
};
using DateParts = std::array<DatePart, 3>;

std::optional<DatePart> take_date_part(std::string_view& rest) {
  const std::size_t before = rest.size();
  if (const std::optional<int> number = take_digits(rest, 1, 4)) {
    const DatePart part{.value = *number, .is_year = before - rest.size() == 4};
    if (const std::string_view ending = rest.substr(0, 2);
        ending == "st" || ending == "nd" || ending == "rd" || ending == "th")
      rest.remove_prefix(2);
    return part;
  }
  for (const auto& [name, month] : month_names) {
    if (!take_prefix(rest, name)) continue;
    take_prefix(rest, "\u00E7");
    take_letters(rest);
    return DatePart{.value = month, .is_month = true};
  }
  return std::nullopt;
}

bool take_date_parts(std::string_view& rest, std::size_t count, DateParts& parts) {
  for (std::size_t i = 0; i < count; ++i) {
    const bool apart = i == 0 || take_prefix(rest, " de ") || take_one_of(rest, "-/., ") ||
                       take_prefix(rest, "\u5E74") || take_prefix(rest, "\u6708") ||
                       take_prefix(rest, "\uB144") || take_prefix(rest, "\uC6D4");
    skip_spaces(rest);
    const std::optional<DatePart> part = take_date_part(rest);
    if (!part || !(apart || part->is_month || parts.at(i - 1).is_month)) return false;
    parts.at(i) = *part;
  }
  if (rest == "." || (count == 3 && rest.starts_with(". "))) rest.remove_prefix(1);
  if (!take_prefix(rest, "\u65E5")) take_prefix(rest, "\uC77C");
  return true;
}

void set_dates(const DateParts& parts, bool dotted, Stamp& stamp) {
  const auto year_of = [](const DatePart& part) {
    return part.is_year ? part.value : part.value + (part.value < 70 ? 2000 : 1900);
  };
  const auto [first, second, third] = parts;
  auto& [day_first, month_first, year_first] = stamp.dates;
  if (third.is_month) return;
  if (first.is_year) {
    stamp.dates.fill(start_of_day(first.value, second.value, third.value));
  } else if (first.is_month) {
    stamp.dates.fill(start_of_day(year_of(third), first.value, second.value));
  } else {
    day_first = start_of_day(year_of(third), second.value, first.value);
    month_first = second.is_month || dotted
                      ? day_first
                      : start_of_day(year_of(third), first.value, second.value);
    if (!third.is_year) year_first = start_of_day(year_of(first), second.value, third.value);
  }
}

// A date of `count` parts, and what follows it. With two, the year comes after the time or never.
std::optional<Stamp> parse_dated(std::string_view rest, std::size_t count) {
  Stamp stamp;
  DateParts parts;
  const bool dotted = rest.substr(0, 3).find('.') != std::string_view::npos;
  if (count == 3 && rest.size() > 8 && rest.find_first_not_of("0123456789") == 8) {
    parts = {{{.value = take_digits(rest, 4, 4).value_or(0), .is_year = true},
              {.value = take_digits(rest, 2, 2).value_or(0)},
              {.value = take_digits(rest, 2, 2).value_or(0)}}};
    if (rest.starts_with('.') || rest.starts_with(',')) return std::nullopt;
  } else if (!take_date_parts(rest, count, parts)) {
    return std::nullopt;
  }
  if (count == 2 && dotted) take_prefix(rest, ".");
  if (count == 2 && (!rest.starts_with(' ') || rest.find(':') == std::string_view::npos))
    return std::nullopt;
  if (!rest.empty()) {
    // In "03/14 09:00:00", 09 is no year.
    if (rest.starts_with(':') && !parts[0].is_year && !parts[2].is_year &&
        std::ranges::count(rest, ':') < 3)
      return std::nullopt;
    if (!take_prefix(rest, " at ") && !take_prefix(rest, " @ ") && !take_prefix(rest, " - ") &&
        !take_one_of(rest, "t _,/-:"))
      return std::nullopt;
    skip_spaces(rest);
    if (!take_clock(rest, true, stamp)) return std::nullopt;
  }
  if (count == 2) {
    std::string_view end = rest.substr(rest.rfind(' ') + 1);
    const std::optional<int> year = end.size() == 4 ? take_digits(end, 4, 4) : std::nullopt;
    if (year) rest = trimmed(rest.substr(0, rest.size() - 4));
    parts[2] = {.value = year.value_or(year_of_yearless), .is_year = true};
    stamp.lacks_year = !year;
  }
  set_dates(parts, dotted, stamp);
  if (!stamp.has_date() || (stamp.time_of_day && !take_zone(rest, stamp))) return std::nullopt;
  return stamp;
}

// A time of day, or a duration such as 36:00:00 or "1 days 12:00:00".
std::optional<Stamp> parse_undated(std::string_view rest) {
  double days = 0;
  if (std::string_view after = rest; const std::optional<int> count = take_digits(after, 1, 6)) {
    if (take_prefix(after, " days ") || take_prefix(after, " days, ") ||
        take_prefix(after, " day, ")) {
      days = *count;
      rest = after;
    }
  }
  Stamp stamp;
  if (!take_clock(rest, false, stamp) || !take_zone(rest, stamp)) return std::nullopt;
  stamp.time_of_day = stamp.time_of_day.value_or(0) + days * seconds_a_day;
  return stamp;
}

}  // namespace

std::optional<Stamp> parse_stamp(std::string_view cell) {
  constexpr std::size_t longest = 80;
  if (cell.size() < 4 || cell.size() > longest) return std::nullopt;
  const std::string lower = lowercase(cell);
  std::string_view rest = lower;
  if (std::ranges::count(weekday_names, rest.substr(0, 3)) > 0) {
    take_letters(rest);
    take_one_of(rest, ",.");
    skip_spaces(rest);
  }
  for (const std::size_t count : {3U, 2U}) {
    if (std::optional<Stamp> stamp = parse_dated(rest, count)) return stamp;
  }
  return parse_undated(rest);
}

std::optional<Stamp> parse_compact_stamp(std::string_view cell) {
  constexpr std::size_t date_digits = 8;
  // Twelve digits are also a date whose year has two.
  if (constexpr std::size_t short_form = 12;
      cell.size() == short_form && !cell.starts_with("19") && !cell.starts_with("20"))
    return parse_compact_stamp("20" + std::string(cell));
  const std::size_t digits = std::min(cell.find_first_not_of("0123456789"), cell.size());
  const bool has_fraction = digits == 14 && digits < cell.size();
  if ((digits < cell.size() && !has_fraction) ||
      !(cell.starts_with("19") || cell.starts_with("20")) ||
      (digits != 8 && digits != 10 && digits != 12 && digits != 14 && digits != 17))
    return std::nullopt;
  std::string clock(cell.substr(date_digits));
  if (clock.size() < 4) clock.resize(4, '0');
  std::optional<Stamp> stamp = parse_stamp(std::string(cell.substr(0, date_digits)) + ' ' + clock);
  if (stamp && digits == date_digits) stamp->time_of_day.reset();
  return stamp;
}

bool spans_clock_change(double from, double to) {
  constexpr double furthest = 1e11;
  constexpr double earliest_hour = 1;
  constexpr double latest_hour = 4;
  if (from > to) std::swap(from, to);
  if (!(from > 0 && to < furthest && to - from < 2 * seconds_a_day)) return false;
  for (auto day = static_cast<int>(from / seconds_a_day); day * seconds_a_day <= to; ++day) {
    const std::chrono::sys_days date{std::chrono::days(day)};
    const std::chrono::year_month_day parts(date);
    const auto month = static_cast<unsigned>(parts.month());
    const auto number = static_cast<unsigned>(parts.day());
    // The days of Europe, North America, Australia and New Zealand.
    const bool is_change_day = ((month == 3 || month == 10) && number > 24) ||
                               (month == 9 && number > 23) ||
                               (month == 3 && number > 7 && number <= 14) ||
                               ((month == 4 || month == 10 || month == 11) && number <= 7);
    const double midnight = day * seconds_a_day;
    if (std::chrono::weekday(date) == std::chrono::Sunday && is_change_day &&
        from <= midnight + latest_hour * seconds_an_hour &&
        to >= midnight + earliest_hour * seconds_an_hour)
      return true;
  }
  return false;
}

}  // namespace dmdc
