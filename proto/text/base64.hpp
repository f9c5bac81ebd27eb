#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace dmdc {

void append_base64(std::string& out, std::span<const std::byte> bytes);

/// The bytes that `text` stands for, with or without padding, unless no base64 has its length.
std::optional<std::size_t> base64_size(std::string_view text);
/// Fills `bytes`, whose size is `base64_size(text)`. Returns false for a foreign character.
bool decode_base64(std::string_view text, std::span<std::byte> bytes);

}  // namespace dmdc
