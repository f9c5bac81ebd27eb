#pragma once

#include <limits>

namespace dmdc {

/// A figure that the data cannot give.
inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

/// The end of an interval that has none.
inline constexpr double unbounded = std::numeric_limits<double>::infinity();

/// A magnitude is stable if it is below 1 by more than this, which round-off cannot bring about.
inline constexpr double stability_margin = 1e-12;

/// `part` / `whole`, but 0 and not NaN if both are zero.
inline double share_of(double part, double whole) { return part == 0 ? 0 : part / whole; }

}  // namespace dmdc
