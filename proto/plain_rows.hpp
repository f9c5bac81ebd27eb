#pragma once

#include <optional>
#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Reads a JSON array of numbers and nulls, or an array of such arrays that have one length. It is
/// faster than asking simdjson for each number, but cannot say why it gave up on anything else.
/// It may read, but does not use, 32 bytes past the end.
std::optional<Rows> read_plain_rows(std::string_view json);

}  // namespace dmdc
