#include "core/stats/significance.hpp"

#include <algorithm>
#include <cmath>

namespace dmdc {

bool is_significant(double statistic, double freedom, const TestOptions& options) {
  if (freedom <= 0) return false;
  // Wilson and Hilferty: the cube root of χ² is nearly normal. Far out, it errs towards chance.
  const double variance = 2 / (9 * freedom);
  const double excess = std::cbrt(statistic / options.inflation / freedom) - 1 + variance;
  return options.tests * std::erfc(excess / std::sqrt(2 * variance)) / 2 < options.level;
}

double statistic_of_share(double share, double regressors, double samples) {
  // An exact fit leaves nothing, which has no logarithm.
  constexpr double least_unexplained = 1e-30;
  if (samples <= regressors) return 0;
  return -(samples - regressors / 2 - 1) * std::log(std::max(1 - share, least_unexplained));
}

}  // namespace dmdc
