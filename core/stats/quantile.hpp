#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/support/real.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

/// The values that are finite.
inline Vector finite_among(const Eigen::Ref<const Vector>& values) {
  Vector kept(values.size());
  const double* const end =
      std::ranges::copy_if(values, kept.data(), [](double v) { return std::isfinite(v); }).out;
  kept.conservativeResize(end - kept.data());
  return kept;
}

/// The finite value whose rank is nearest to this share of them, or 0 if there is none.
inline double quantile_of(const Eigen::Ref<const Vector>& values, double share) {
  Vector numbers = finite_among(values);
  if (numbers.size() == 0) return 0;
  double* const place = numbers.data() + std::lround(share * real(numbers.size() - 1));
  std::nth_element(numbers.data(), place, numbers.data() + numbers.size());
  return *place;
}

}  // namespace dmdc
