#pragma once

#include <charconv>
#include <cstdint>
#include <string_view>

#include "proto/text/decimal.hpp"

namespace dmdc {

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// For a `number` that no double holds: zero if it is too small. If it is too large, this throws an
/// `Error` that names `field`.
double out_of_range_number(std::string_view field, std::string_view number);

/// Reads the JSON number at `at` as the nearest double, and steps past it. Returns false if there
/// is none. It may read, but does not use, 32 bytes past `end`.
[[gnu::always_inline]] inline bool take_json_number(std::string_view field, const char*& at,
                                                    const char* end, double& number) {
  const bool negative = *at == '-';
  const char* const whole = at + static_cast<int>(negative);
  if (whole >= end || !is_digit(*whole)) return false;
  std::uint64_t digits = 0;
  const char* point = whole;
  for (; point != end && is_digit(*point); ++point)
    digits = 10 * digits + static_cast<std::uint64_t>(*point - '0');
  // from_chars would also take "01" and "1.", which JSON does not.
  if (point - whole > 1 && *whole == '0') return false;
  const char* const fraction = point + static_cast<int>(*point == '.');
  const char* stop = fraction;
  if (fraction != point) {
    if (!is_digit(*fraction)) return false;
    for (int words = 1; decimal::take_digits(stop, digits) && words < 3;) ++words;
  }

  const auto places = static_cast<std::size_t>(stop - fraction);
  const auto length = static_cast<std::size_t>(point - whole) - (*whole == '0' ? 1 : 0) + places;
  if (stop < end && length <= decimal::most_digits && *stop != 'e' && *stop != 'E') {
    if (const std::optional<double> size = decimal::nearest(digits, places)) {
      number = *size * (1 - 2 * static_cast<int>(negative));
      at = stop;
      return true;
    }
  }
  const std::from_chars_result read = std::from_chars(at, end, number);
  if (read.ec != std::errc()) number = out_of_range_number(field, {at, read.ptr});
  at = read.ptr;
  return true;
}

}  // namespace dmdc
