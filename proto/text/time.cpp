#include "proto/text/time.hpp"

#include <array>
#include <chrono>
#include <cmath>
#include <ctime>

namespace dmdc {
namespace {

std::optional<double> zone_offset(std::string_view text) {
  take_one_of(text, " ");
  if (text.empty() || text == "Z" || text == "z" || text == "UTC" || text == "GMT") return 0;
  const int sign = text[0] == '-' ? -1 : 1;
  if (!take_one_of(text, "+-")) return std::nullopt;
  const std::optional<int> hours = take_digits(text, 2, 2);
  take_one_of(text, ":");
  const int minutes = take_digits(text, 2, 2).value_or(0);
  if (!hours || *hours > 23 || minutes > 59 || !text.empty()) return std::nullopt;
  return sign * (*hours * 3600 + minutes * 60);
}

}  // namespace

std::optional<int> take_digits(std::string_view& text, std::size_t least, std::size_t most) {
  int value = 0;
  std::size_t count = 0;
  for (; count < most && count < text.size() && text[count] >= '0' && text[count] <= '9'; ++count) {
    value = value * 10 + (text[count] - '0');
  }
  if (count < least) return std::nullopt;
  text.remove_prefix(count);
  return value;
}

double take_fraction(std::string_view& text) {
  double digits = 0;
  double unit = 1;
  while (const std::optional<int> digit = take_digits(text, 1, 1)) {
    if (unit > 1e15) continue;
    digits = digits * 10 + *digit;
    unit *= 10;
  }
  return digits / unit;
}

bool take_one_of(std::string_view& text, std::string_view characters) {
  if (text.empty() || characters.find(text[0]) == std::string_view::npos) return false;
  text.remove_prefix(1);
  return true;
}

std::optional<double> start_of_day(int year, int month, int day) {
  if (month > 12 || day > 31) return std::nullopt;
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count()) * 86400;
}

std::optional<double> parse_time_of_day(std::string_view text) {
  const std::optional<int> hour = take_digits(text, 1, 2);
  if (!hour || *hour > 24 || !take_one_of(text, ":")) return std::nullopt;
  const std::optional<int> minute = take_digits(text, 2, 2);
  if (!minute || *minute > 59) return std::nullopt;
  double seconds = *hour * 3600 + *minute * 60;
  if (take_one_of(text, ":")) {
    const std::optional<int> second = take_digits(text, 2, 2);
    if (!second || *second > 60) return std::nullopt;
    seconds += *second;
    if (take_one_of(text, ".,")) seconds += take_fraction(text);
  }
  const std::optional<double> offset = zone_offset(text);
  if (!offset) return std::nullopt;
  return seconds - *offset;
}

std::optional<double> parse_rfc3339(std::string_view text) {
  const std::optional<int> year = take_digits(text, 4, 4);
  if (!year || !take_one_of(text, "-")) return std::nullopt;
  const std::optional<int> month = take_digits(text, 2, 2);
  if (!month || !take_one_of(text, "-")) return std::nullopt;
  const std::optional<int> day = take_digits(text, 2, 2);
  if (!day || !take_one_of(text, "Tt ")) return std::nullopt;
  const std::optional<double> midnight = start_of_day(*year, *month, *day);
  const std::optional<double> time = parse_time_of_day(text);
  if (!midnight || !time) return std::nullopt;
  return *midnight + *time;
}

std::string format_rfc3339(double seconds) {
  const long long milliseconds = std::llround(seconds * 1000);
  const std::time_t whole = milliseconds / 1000;
  std::tm parts{};
  gmtime_r(&whole, &parts);
  std::array<char, 40> buffer{};
  const std::size_t length = std::strftime(buffer.data(), buffer.size(), "%FT%T.", &parts);
  return std::string(buffer.data(), length) + std::to_string(1000 + milliseconds % 1000).substr(1) +
         'Z';
}

double seconds_now() {
  return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

}  // namespace dmdc
