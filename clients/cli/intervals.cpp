#include "clients/cli/intervals.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "clients/cli/report.hpp"
#include "core/support/figures.hpp"
#include "core/support/text.hpp"
#include "core/support/wording.hpp"

namespace dmdc {

Interval interval_in(const Json& object, const char* key) {
  const Json ends = object.value(key, Json::array({nullptr, nullptr}));
  return {std::fmax(number_or_nan(ends.at(0)), -unbounded),
          std::fmin(number_or_nan(ends.at(1)), unbounded)};
}

std::string with_interval(double value, Interval interval, std::string_view unit) {
  constexpr double round_off = 1e-6;
  if (!std::isfinite(value)) return "-";
  const auto [low, high] = interval;
  const double size = std::max(std::abs(low), std::abs(high));
  int digits = 4;
  std::string range;
  if (std::isfinite(low) != std::isfinite(high)) {
    digits = 3;
    range = std::isfinite(low) ? "at least " + figure(low, 3) : "at most " + figure(high, 3);
  } else if (std::isfinite(low) && high - low > round_off * size) {
    // Enough to tell the ends apart, and one more.
    digits = std::max(static_cast<int>(std::ceil(std::log10(size / (high - low)))) + 1, 3);
    range = text(figure(low, digits), " to ", figure(high, digits));
  }
  return text(figure(value, digits), unit.empty() ? "" : " ", unit,
              range.empty() ? "" : " (" + range + ')');
}

std::string duration_with(double seconds, Interval interval) {
  if (interval.low == 0 && interval.high == unbounded) interval = {};
  const TimeUnit unit = time_unit_for(
      seconds == 0 && std::isfinite(interval.high) ? interval.high : std::abs(seconds));
  return with_interval(seconds / unit.seconds,
                       {interval.low / unit.seconds, interval.high / unit.seconds}, unit.symbol);
}

}  // namespace dmdc
