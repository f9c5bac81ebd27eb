#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dmdc {

/// Seconds from 1970 to the start of this day, if there is such a day.
std::optional<double> start_of_day(int year, int month, int day);
/// Reads "13:05", "13:05:09.25" or either with a zone ("Z", "+01:00"), as seconds from midnight
/// UTC.
std::optional<double> parse_time_of_day(std::string_view text);
/// Reads an RFC 3339 time as seconds from 1970. Without a zone it is taken as UTC.
std::optional<double> parse_rfc3339(std::string_view text);
/// In UTC, to the millisecond.
std::string format_rfc3339(double seconds);
/// The wall clock, in seconds from 1970.
double seconds_now();

/// Takes a number of `least` to `most` digits from the front of `text`.
std::optional<int> take_digits(std::string_view& text, std::size_t least, std::size_t most);
/// Takes the digits after a decimal mark from the front of `text`.
double take_fraction(std::string_view& text);
/// Takes one of `characters` from the front of `text`.
bool take_one_of(std::string_view& text, std::string_view characters);

}  // namespace dmdc
