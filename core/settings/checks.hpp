#pragma once

// What an estimator refuses, as functions that a caller can ask before it commits to anything.

#include <span>
#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Beyond this, sums of squares could overflow.
inline constexpr double largest_magnitude = 1e100;

/// Checks what does not depend on the number of channels.
void check_settings(const Settings& settings);

/// Checks `settings` for a plant of this size, and returns them with `max_rank` filled in.
Settings resolve_settings(Settings settings, Index states, Index inputs);

/// Throws `conflict` if going from `before` to `after`, both resolved, needs past snapshots.
void check_live_change(const Settings& before, const Settings& after, Index states,
                       std::uint64_t pairs);

/// Throws `shape_mismatch` unless `x` and `u` are the same number of snapshots of this plant.
void check_shape(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u, Index states,
                 Index inputs);

/// Throws `out_of_range` for a value that is too large. Returns whether any is NaN.
bool check_values(std::string_view field, const Eigen::Ref<const Rows>& values);

/// Throws unless `t` is empty, or has a finite time for each of `rows` snapshots.
void check_times(std::span<const double> t, Index rows);

/// The weight that a pair keeps when the next one arrives: 1 if nothing is forgotten.
double forgetting_factor(const Settings& settings);

}  // namespace dmdc
