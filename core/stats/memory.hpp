#pragma once

#include "core/stats/quantile.hpp"

namespace dmdc {

/// It is 0 where a reading is missing.
inline Vector about_its_mean(const Vector& readings) {
  const Vector present = finite_among(readings);
  return readings.array().isNaN().select(0,
                                         readings.array() - present.sum() / real(present.size()));
}

/// The rows after which a series is only half like itself, as a power of two.
inline double half_life_of(const Vector& readings) {
  const Vector centred = about_its_mean(readings);
  const Index size = centred.size();
  Index lag = 1;
  while (8 * lag < size &&
         2 * centred.head(size - lag).dot(centred.tail(size - lag)) > centred.squaredNorm())
    lag *= 2;
  return real(lag);
}

}  // namespace dmdc
