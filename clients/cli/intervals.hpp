#pragma once

// Figures with their intervals, for people.

#include <string>

#include "dmdc/client.hpp"

namespace dmdc {

/// The interval under this key. An end that is null, or missing, is infinite.
Interval interval_in(const Json& object, const char* key);

/// Such as "1.95 (1.91 to 1.99)" or "31 h (at least 12)", with all three in `unit`. The interval is
/// left out if it is unbounded at both ends, or too narrow for any digit.
std::string with_interval(double value, Interval interval, std::string_view unit = "");
/// The same for seconds, in the unit that suits them. A low end of 0 bounds nothing.
std::string duration_with(double seconds, Interval interval = {});

}  // namespace dmdc
