#pragma once

#include <span>
#include <string_view>

namespace dmdc {

struct Asset {
  std::string_view name;
  std::string_view bytes;
};

/// The dashboard and the interface's descriptions, which the build embeds.
std::span<const Asset> assets();

}  // namespace dmdc
