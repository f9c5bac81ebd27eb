#include "core/support/wording.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "core/support/text.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

namespace {

std::string name_of(const std::vector<std::string>& names, std::string_view kind, Index i) {
  if (i >= std::ssize(names)) return text(kind, ' ', i + 1);
  return text(kind, " \"", names[static_cast<std::size_t>(i)], '"');
}

}  // namespace

std::string ChannelNames::state(Index i) const { return name_of(states, "state", i); }
std::string ChannelNames::input(Index i) const { return name_of(inputs, "input", i); }

std::string ChannelNames::plain_state(Index i) const {
  return i < std::ssize(states) ? states[static_cast<std::size_t>(i)] : 'x' + std::to_string(i + 1);
}

std::string ChannelNames::plain_input(Index i) const {
  return i < std::ssize(inputs) ? inputs[static_cast<std::size_t>(i)] : 'u' + std::to_string(i + 1);
}

TimeUnit time_unit_for(double seconds) {
  constexpr TimeUnit minute{.symbol = "min", .seconds = 60};
  constexpr TimeUnit hour{.symbol = "h", .seconds = 3600};
  constexpr double most_seconds = 1000;
  if (seconds >= 2 * hour.seconds) return hour;
  return seconds >= most_seconds ? minute : TimeUnit{.symbol = "s"};
}

std::string duration_text(double seconds) {
  const TimeUnit unit = time_unit_for(seconds);
  return text(rounded(seconds / unit.seconds), ' ', unit.symbol);
}

std::string per_cent(double share) { return text(std::lround(100 * share), " %"); }

std::string rounded(double value, double other) {
  constexpr double least_digits = 3;
  constexpr double most_digits = 15;
  constexpr double largest_plain = 1e6;
  const double size = std::abs(value);
  double digits = std::max(least_digits, 2 + std::log10(size / std::abs(value - other)));
  if (size < largest_plain) digits = std::max(digits, 1 + std::log10(size));
  return text(std::setprecision(static_cast<int>(std::min(digits, most_digits))), value);
}

}  // namespace dmdc
