#pragma once

#include <concepts>

namespace dmdc {

/// A count, for a formula.
constexpr double real(std::integral auto count) { return static_cast<double>(count); }

}  // namespace dmdc
