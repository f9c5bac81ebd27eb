#include "proto/request/json_number.hpp"

#include <algorithm>

#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// Whether the first digit that is not zero stands after the point, once the exponent has moved it.
bool is_below_one(std::string_view number) {
  const std::string_view digits = number.substr(0, number.find_first_of("eE"));
  double exponent = 0;
  for (const char c : number.substr(digits.size())) {
    if (is_digit(c)) exponent = 10 * exponent + (c - '0');
  }
  if (number.find('-', 1) != std::string_view::npos) exponent = -exponent;
  const std::size_t point = std::min(digits.find('.'), digits.size());
  return static_cast<double>(digits.find_first_of("123456789")) >
         static_cast<double>(point) + exponent;
}

}  // namespace

double out_of_range_number(std::string_view field, std::string_view number) {
  if (is_below_one(number)) return number.starts_with('-') ? -0.0 : 0.0;
  refuse(ErrorCode::out_of_range, "in ", field, ", the number ", in_quotes(number),
         " is too large; keep magnitudes within 1e100");
}

}  // namespace dmdc
