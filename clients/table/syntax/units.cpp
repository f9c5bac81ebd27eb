#include "clients/table/syntax/units.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <vector>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

using NamedFactor = std::pair<std::string_view, double>;

// The first spelling of each is the one that messages use.
// clang-format off
constexpr auto time_units = std::to_array<NamedFactor>({
    {"s", 1}, {"sec", 1}, {"secs", 1}, {"second", 1}, {"seconds", 1}, {"sek", 1},
    {"ms", 1e-3}, {"msec", 1e-3}, {"msecs", 1e-3}, {"milli", 1e-3}, {"millis", 1e-3},
    {"millisec", 1e-3}, {"millisecs", 1e-3}, {"millisecond", 1e-3}, {"milliseconds", 1e-3},
    {"us", 1e-6}, {"\u00B5s", 1e-6}, {"\u03BCs", 1e-6}, {"usec", 1e-6}, {"usecs", 1e-6},
    {"\u00B5sec", 1e-6}, {"\u03BCsec", 1e-6}, {"micros", 1e-6}, {"microsec", 1e-6},
    {"microsecond", 1e-6}, {"microseconds", 1e-6},
    {"ns", 1e-9}, {"nsec", 1e-9}, {"nsecs", 1e-9}, {"nanos", 1e-9}, {"nanosec", 1e-9},
    {"nanosecond", 1e-9}, {"nanoseconds", 1e-9}, {"ps", 1e-12}, {"picoseconds", 1e-12},
    {"min", 60}, {"mins", 60}, {"minute", 60}, {"minutes", 60},
    {"h", 3600}, {"hr", 3600}, {"hrs", 3600}, {"hour", 3600}, {"hours", 3600},
    {"d", 86'400}, {"day", 86'400}, {"days", 86'400},
    {"weeks", 604'800}, {"week", 604'800}, {"wk", 604'800}});

constexpr auto unit_prefixes = std::to_array<NamedFactor>({
    {"", 1}, {"n", 1e-9}, {"u", 1e-6}, {"\u00B5", 1e-6}, {"\u03BC", 1e-6}, {"m", 1e-3}, {"c", 1e-2},
    {"h", 1e2}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}, {"T", 1e12},
    {"Ki", 0x1p10}, {"Mi", 0x1p20}, {"Gi", 0x1p30}, {"Ti", 0x1p40}});

constexpr auto prefixed_units = std::to_array<std::string_view>({
    "W", "Wh", "V", "A", "Ah", "VA", "var", "VAr", "J", "Hz", "Pa", "bar", "N", "Nm", "g", "m", "L",
    "l", "\u03A9", "\u2126", "F", "H", "B", "b", "B/s", "b/s", "m/s", "g/s", "L/s", "L/min"});
// clang-format on

// Bytes beyond ASCII count too, for the sake of µ.
bool is_in_word(char c) {
  const auto byte = static_cast<unsigned char>(c);
  return std::isalpha(byte) != 0 || byte >= 0x80;
}

}  // namespace

// A capital after a small letter begins a word, unless the two are a unit such as mS.
std::vector<std::string_view> words_of(std::string_view heading) {
  std::vector<std::string_view> words;
  for (std::size_t start = 0, end = 0; start < heading.size(); start = std::max(end, start + 1)) {
    const auto begins_word = [&](std::size_t at) {
      return at > start + 1 && std::isupper(static_cast<unsigned char>(heading[at])) != 0 &&
             std::islower(static_cast<unsigned char>(heading[at - 1])) != 0 &&
             !seconds_in(heading.substr(start, at - start + 1)) &&
             !seconds_in(heading.substr(start));
    };
    for (end = start; end < heading.size() && is_in_word(heading[end]) && !begins_word(end);) ++end;
    if (end > start) words.push_back(heading.substr(start, end - start));
  }
  return words;
}

std::optional<Quantity> as_quantity(std::string_view cell) {
  constexpr std::size_t longest_cell = 64;
  constexpr std::size_t longest_unit = 12;
  if (cell.size() > longest_cell) return std::nullopt;
  const std::size_t start = cell.starts_with("\u2212") ? 3 : 0;
  std::size_t end = cell.find_first_not_of("+-0123456789.,' ", start);
  if (end < cell.size() && (cell[end] == 'e' || cell[end] == 'E') &&
      cell.find_first_of("+-0123456789", end) == end + 1)
    end = cell.find_first_not_of("+-0123456789", end + 1);
  if (end == std::string_view::npos || end == start) return std::nullopt;
  const Quantity quantity{.number = trimmed(cell.substr(0, end)),
                          .unit = trimmed(cell.substr(end))};
  const std::string_view unit = quantity.unit;
  // A digit in a unit is a power, as in m3/h.
  const bool is_unit = !unit.empty() && unit.size() <= longest_unit &&
                       (is_in_word(unit[0]) || unit[0] == '%' || unit[0] == '*') &&
                       unit.find_first_of("01456789,;:=| \t") == std::string_view::npos;
  return is_unit && parse_number(quantity.number, '.') ? std::optional(quantity) : std::nullopt;
}

std::optional<double> unit_ratio(std::string_view from, std::string_view to) {
  for (const std::string_view base : prefixed_units) {
    if (!from.ends_with(base) || !to.ends_with(base)) continue;
    const auto prefix_of = [&](std::string_view unit) {
      return std::ranges::find(unit_prefixes, unit.substr(0, unit.size() - base.size()),
                               &NamedFactor::first);
    };
    if (prefix_of(from) != unit_prefixes.end() && prefix_of(to) != unit_prefixes.end())
      return prefix_of(from)->second / prefix_of(to)->second;
  }
  // In capitals, S and H are siemens and henries.
  const std::optional<double> given = from == lowercase(from) ? seconds_in(from) : std::nullopt;
  const std::optional<double> wanted = to == lowercase(to) ? seconds_in(to) : std::nullopt;
  return given && wanted ? std::optional(*given / *wanted) : std::nullopt;
}

std::optional<double> seconds_in(std::string_view unit) {
  constexpr std::size_t longest = 20;
  if (unit.size() > longest) return std::nullopt;
  std::string word = lowercase(unit);
  std::erase_if(
      word, [](char c) { return std::string_view(" ()[]<>.").find(c) != std::string_view::npos; });
  const auto* const found = std::ranges::find(time_units, word, &NamedFactor::first);
  return found == time_units.end() ? std::nullopt : std::optional(found->second);
}

std::optional<double> time_unit_in(std::string_view heading) {
  constexpr std::size_t longest = 200;
  const std::vector<std::string_view> words = words_of(heading.substr(0, longest));
  for (std::size_t i = words.size(); i-- > 0;) {
    const bool is_last = i + 1 == words.size();
    const std::string next = is_last ? "" : lowercase(words[i + 1]);
    const auto place = static_cast<std::size_t>(words[i].data() - heading.data());
    const bool in_brackets = place > 0 && (heading[place - 1] == '(' || heading[place - 1] == '[');
    // "Time of day" has no unit, and a short word elsewhere may be anything.
    const bool is_named = i > 0 && lowercase(words[i - 1]) == "of";
    if (is_named || (words[i].size() < 3 && !is_last && !in_brackets && next != "since")) continue;
    if (const std::optional<double> unit = seconds_in(words[i])) return unit;
  }
  return std::nullopt;
}

std::string time_unit_name(double seconds) {
  const auto* const found = std::ranges::find(time_units, seconds, &NamedFactor::second);
  return found == time_units.end() ? text("steps of ", seconds, " s") : std::string(found->first);
}

}  // namespace dmdc
