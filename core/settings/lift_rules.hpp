#pragma once

// What the setting `lift` can be combined with.

#include "dmdc/settings.hpp"

namespace dmdc {

/// A fit takes time in the square of the products for each snapshot, and in their cube for a model.
inline constexpr Index most_products = 1000;

inline bool is_lifted(const Settings& settings) { return settings.lift.degree > 1; }

/// The products for `channels` states and inputs together. They may be far too many for an `Index`.
double count_products(const Lift& lift, Index channels);

/// These throw an error that names the cure. The second needs `max_rank` filled in.
void check_lift(const Settings& settings);
void check_lift_size(const Settings& resolved, Index states, Index inputs);

}  // namespace dmdc
