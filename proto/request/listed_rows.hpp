#pragma once

#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Reads a JSON array of numbers and nulls, or an array of such arrays that have one length. It is
/// faster than asking simdjson for each number. It may read, but does not use, 32 bytes past the
/// end. For anything else it throws an `Error` that names `field`, and takes the syntax to be
/// sound.
Rows read_listed_rows(std::string_view field, std::string_view json);

}  // namespace dmdc
