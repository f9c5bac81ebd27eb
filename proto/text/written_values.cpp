#include "proto/text/written_values.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>

#include "core/checks/snapshots.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr auto npos = std::string_view::npos;
// The exact value of any double can be written in fewer characters.
constexpr std::size_t longest_number = 1100;
constexpr std::size_t longest_fault_word = 32;

// In lower case, and without spaces, underscores, brackets and full stops.
constexpr auto fault_words = std::to_array<std::string_view>(
    {// Home automation.
     "unavailable", "unknown", "undefined", "undef", "offline", "nil", "missing", "novalue",
     // Historians.
     "bad", "badinput", "baddata", "badquality", "badtotal", "badvalue", "i/otimeout", "timeout",
     "commfail", "commfailure", "commerror", "calcfailed", "calcoff", "configure", "ptcreated",
     "shutdown", "intfshut", "scanoff", "scantimeout", "outofserv", "outofservice", "nodata",
     "nosample", "noresult", "notconnect", "notconnected", "disconnected", "arcoff-line",
     "invaliddata", "unitdown", "nogooddata", "accessdenied", "tagnotfound", "questionable",
     "uncertain",
     // Instruments.
     "error", "err", "fault", "fail", "failed", "invalid", "overrange", "underrange", "outofrange",
     "overload", "overflow", "underflow", "ovf", "ol", "ovld", "over", "+over", "-over", "under",
     "burnout", "opentc", "nanind", "-nanind", "1#ind", "-1#ind", "1#qnan", "-1#qnan",
     // Spreadsheets.
     "#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!", "#error!", "#spill!", "#calc!",
     "#wert!", "#zahl!", "#bezug!", "#valeur!", "#nombre!", "#n/d", "#n/b", "notavailable"});

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::optional<double> plain_number(std::string_view digits) {
  double value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (digits.empty() || end != digits.data() + digits.size() || std::isnan(value))
    return std::nullopt;
  // Zero or infinity, as the case may be.
  return error == std::errc::result_out_of_range ? std::strtod(std::string(digits).c_str(), nullptr)
                                                 : value;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
}

// Removes the separators from 12,345,678, and returns false for any other pattern that has them.
bool ungroup(std::string& whole) {
  const std::size_t first = whole.find_first_of(".,' ");
  if (first == npos) return true;
  const char separator = whole[first];
  const std::size_t lead = first - (whole[0] == '-' ? 1 : 0);
  if (lead < 1 || lead > 3 || (whole.size() - first) % 4 != 0) return false;
  for (std::size_t i = first; i < whole.size(); ++i) {
    if ((i - first) % 4 == 0 ? whole[i] != separator : !is_digit(whole[i])) return false;
  }
  std::erase(whole, separator);
  return true;
}

}  // namespace

bool is_blank_mark(std::string_view written) {
  constexpr auto marks = std::to_array<std::string_view>(
      {"", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "null", "none", "nat", "<na>", "#n/a", "#nv",
       "-", "--", "?", "\\n", "\u2013", "\u2014"});
  return written.empty() || (written.size() <= 4 && !is_digit(written.back()) &&
                             std::ranges::count(marks, lowercase(written)) > 0);
}

bool is_fault_word(std::string_view written) {
  if (written.size() < 2 || written.size() > longest_fault_word || is_digit(written.back()))
    return false;
  // A row of stars or hashes is a number that did not fit its field.
  if (written.size() > 2 && written.find_first_not_of("*#-?") == npos) return true;
  std::string word = lowercase(written);
  std::erase_if(word, [](char c) { return std::string_view(" _().[]").find(c) != npos; });
  return std::ranges::count(fault_words, word) > 0;
}

bool needs_decimal_mark(std::string_view cell) {
  if (cell.starts_with('-') || cell.starts_with('+')) cell.remove_prefix(1);
  if (cell.size() < 5 || cell.size() > 7 || cell[0] == '0') return false;
  const char mark = cell[cell.size() - 4];
  return (mark == '.' || mark == ',') &&
         std::ranges::count_if(cell, is_digit) == std::ssize(cell) - 1;
}

char decimal_mark_of(std::string_view cell) {
  const std::size_t last = cell.find_last_of(".,");
  if (last == npos || needs_decimal_mark(cell)) return 0;
  const char other = cell[last] == '.' ? ',' : '.';
  return cell.find(cell[last]) == last ? cell[last] : other;
}

std::optional<double> parse_number(std::string_view cell, char mark) {
  if (mark != ',' || !needs_decimal_mark(cell)) {
    if (const std::optional<double> value = plain_number(cell)) return value;
  }
  // A comma at the end is a delimiter, and must not turn 1.000 into a thousand.
  if (cell.size() > longest_number || cell.ends_with(',')) return std::nullopt;
  std::string digits = lowercase(cell);
  if (digits == "true" || digits == "on") return 1;
  if (digits == "false" || digits == "off") return 0;
  replace_all(digits, "\u2212", "-");
  for (const char* space : {"\u00A0", "\u202F", "\u2009"}) replace_all(digits, space, " ");
  replace_all(digits, "\u2019", "'");
  if (digits.starts_with('+') && !digits.starts_with("+-")) digits.erase(0, 1);
  std::ranges::replace(digits, 'd', 'e');  // Fortran's exponent.

  if (const char shown = decimal_mark_of(digits)) mark = shown;
  const std::size_t point = std::min(digits.rfind(mark), digits.size());
  std::string whole = digits.substr(0, point);
  if (point + 1 == digits.size() && whole.find(',') != npos) return std::nullopt;
  if (!ungroup(whole)) return std::nullopt;
  return plain_number(point == digits.size() ? whole : whole + '.' + digits.substr(point + 1));
}

DeviceValue read_device_word(std::string_view word) {
  word = trimmed(word);
  const std::string lower = lowercase(word);
  if (is_missing(word)) return {.value = NAN};
  if (lower == "open") return {.value = 1};
  if (lower == "close" || lower == "closed") return {.value = 0};
  if (needs_decimal_mark(word) && word.find(',') != npos)
    return {.fault = in_quotes(word) + " could be read in two ways"};
  const std::optional<double> number = parse_number(word, '.');
  if (number && std::abs(*number) <= largest_magnitude) return {.value = number};
  return {.fault = in_quotes(word) + (number ? " is too large" : " is not a number")};
}

}  // namespace dmdc
