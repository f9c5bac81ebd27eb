#include "dmdc/error.hpp"

#include <algorithm>
#include <array>

namespace dmdc {
namespace {

constexpr std::array<std::string_view, 13> names = {
    "bad_json",       "bad_request",  "unknown_op", "unknown_stream", "conflict",
    "shape_mismatch", "out_of_range", "too_large",  "not_ready",      "unauthorized",
    "overloaded",     "storage",      "unavailable"};

}  // namespace

std::string_view to_string(ErrorCode code) { return names.at(static_cast<std::size_t>(code)); }

std::optional<ErrorCode> error_code_named(std::string_view name) {
  const auto* const found = std::ranges::find(names, name);
  if (found == names.end()) return std::nullopt;
  return static_cast<ErrorCode>(found - names.begin());
}

}  // namespace dmdc
