#pragma once

#include "proto/request/request.hpp"
#include "proto/request/values.hpp"

namespace dmdc {

/// Reads one field into the body of `request`. Returns false if its op has no such field.
bool read_body_field(std::string_view key, Value value, const Limits& limits, Request& request);

}  // namespace dmdc
