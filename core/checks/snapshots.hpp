#pragma once

// Which numbers an estimator refuses, as functions that a caller can ask before it commits to them.

#include <span>
#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Beyond this, sums of squares could overflow.
inline constexpr double largest_magnitude = 1e100;

/// Throws `shape_mismatch` unless `x` and `u` are the same number of snapshots of this plant.
void check_shape(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u, Index states,
                 Index inputs);

/// Throws `out_of_range` for a value that is too large. Returns whether any is NaN.
bool check_values(std::string_view field, const Eigen::Ref<const Rows>& values);

/// Throws unless `t` is empty, or has a finite time for each of `rows` snapshots.
void check_times(std::span<const double> t, Index rows);

/// Throws if `t` is empty, as a stream with `resample` needs it.
void check_stamped(std::span<const double> t);

/// Throws for a value that is missing, or that `check_values` refuses.
void check_complete(std::string_view field, const Rows& values);

}  // namespace dmdc
