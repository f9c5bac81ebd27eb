#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dmdc {

/// A cell such as "21.5 °C" or "4%".
struct Quantity {
  std::string_view number, unit;
};
std::optional<Quantity> as_quantity(std::string_view cell);

/// What a number in the unit `from` is multiplied by to give it in `to`, if they differ only by a
/// prefix such as k or m, or are both times.
std::optional<double> unit_ratio(std::string_view from, std::string_view to);

/// The words of a heading such as "TT1.valueQuality", without its digits and signs.
std::vector<std::string_view> words_of(std::string_view heading);

/// The seconds in a unit of time such as "ms", "(hours)" or "[µs]".
std::optional<double> seconds_in(std::string_view unit);
/// The same for the unit in a heading such as "Time (ms)", "t_us" or "hours since start".
std::optional<double> time_unit_in(std::string_view heading);
/// "ms", or "steps of 2e-05 s".
std::string time_unit_name(double seconds);

}  // namespace dmdc
