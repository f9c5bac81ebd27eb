#pragma once

// What moves a state besides its inputs.

#include "core/families/paths/likelihood/recursions.hpp"
#include "dmdc/settings.hpp"

namespace dmdc::box_jenkins {

/// What is added to white noise. Its parameters are logs of times T in rows, of a damping ζ, and of
/// variances q beside the white noise's.
enum class NoiseKind {
  white,
  lag,           ///< T, q
  walk,          ///< q
  lag_and_walk,  ///< T, q, and the walk's q
  second_order,  ///< T, ζ, q. It also stands in for a cycle.
  lagged_walk,   ///< T, q
  second_order_and_lag,
};

inline constexpr std::array noise_kinds{NoiseKind::white,
                                        NoiseKind::lag,
                                        NoiseKind::walk,
                                        NoiseKind::lag_and_walk,
                                        NoiseKind::second_order,
                                        NoiseKind::lagged_walk,
                                        NoiseKind::second_order_and_lag};

struct Disturbance {
  NoiseFilter filter() const;

  NoiseKind kind = NoiseKind::white;
  Vector theta{};
};

/// The least and the greatest value of each parameter, as two columns, for a record of this length.
Matrix bounds_of(NoiseKind kind, Index rows);

}  // namespace dmdc::box_jenkins
