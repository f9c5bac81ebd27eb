#pragma once

#include "proto/request/request.hpp"

namespace dmdc {

/// `parse_request` may read, but does not use, this many bytes past the end of its line.
inline constexpr std::size_t line_padding = 64;

/// Whether the line's first member is `"op":"push"`. It is then a push, or else it is refused.
bool begins_as_push(std::string_view line);
/// Reads one request. It throws `Error`, having set `request.id` if that could be read.
void parse_request(std::string_view line, const Limits& limits, Request& request);
/// Reads the fields of a request whose `op` and `stream` are set already.
void parse_request_fields(std::string_view object, const Limits& limits, Request& request);

}  // namespace dmdc
