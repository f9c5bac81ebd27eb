#pragma once

// A stream's config as it is stored. It is JSON that looks like a request's, but it has a
// writer and a reader of its own, so that requests can change while stored data stay readable.

#include <cstdint>
#include <string>
#include <string_view>

#include "core/settings/config.hpp"

namespace dmdc {

std::string encode_config(const Config& config);
/// Throws `Error` unless it is a whole config that a stream could have.
Config decode_config(std::string_view bytes, std::uint64_t format);

}  // namespace dmdc
