#pragma once

// Readers of single JSON values in a request. Each throws an `Error` that names `field`, or lets
// simdjson's own exception through if the JSON is malformed.

#include <simdjson.h>

#include <string>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

using Value = simdjson::ondemand::value;

/// The JSON text of `value`, which has not been checked.
std::string_view raw_json(Value value);
bool is_null(Value value);
[[noreturn]] void wrong_type(std::string_view field, Value value, std::string_view wanted);

bool read_bool(std::string_view field, Value value);
std::string_view read_string(std::string_view field, Value value);
std::uint64_t read_whole(std::string_view field, Value value, std::uint64_t least,
                         std::uint64_t most);
/// Null is NaN.
double read_number(std::string_view field, Value value);
/// Seconds, or an RFC 3339 string.
double read_time(std::string_view field, Value value);
std::vector<double> read_times(std::string_view field, Value value);
/// One number, one row, an array of rows, or a packed object.
Rows read_rows(std::string_view field, Value value);

}  // namespace dmdc
