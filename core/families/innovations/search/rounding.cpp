#include "core/families/innovations/search/rounding.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// With noise of a third of a step, 60 % of the readings repeat, and the errors are white enough.
constexpr double most_repeats = 0.6;
// Readings are coarse if this share of their changes are the smallest one, give or take a little.
constexpr double least_single_steps = 0.7;
constexpr double step_leeway = 1.2;
// A stride spans two changes of the reading, within these limits.
constexpr double changes_in_stride = 2;
constexpr Index longest_stride = 50;
constexpr Index least_readings_kept = 200;

struct Coarseness {
  double step = 0;
  Index stride = 1;  // From one reading that is kept to the next.
};

Coarseness coarseness_of(const Vector& readings) {
  const Index count = readings.size() - 1;
  const Eigen::ArrayXd steps = (readings.tail(count) - readings.head(count)).cwiseAbs();
  const double changes = real((steps > 0).count());
  const double all = changes + real((steps == 0).count());
  if (changes == 0 || changes > (1 - most_repeats) * all) return {};
  const double smallest =
      (steps > 0).select(steps, std::numeric_limits<double>::infinity()).minCoeff();
  if (real((steps > 0 && steps < step_leeway * smallest).count()) < least_single_steps * changes)
    return {};
  return {.step = smallest,
          .stride = std::min({static_cast<Index>(changes_in_stride * all / changes), longest_stride,
                              readings.size() / least_readings_kept})};
}

}  // namespace

void thin_out_coarse_readings(Signals& signals) {
  constexpr double steps_squared_per_variance = 12;
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): one record has one fit.
  for (Index i = 0; i < signals.x.rows() && signals.size() > least_readings_kept; ++i) {
    const auto [step, stride] = coarseness_of(signals.x.row(i));
    if (stride <= 1) continue;
    if (!signals.is_thinned()) {
      signals.unthinned = signals.x;
      signals.rounding.setZero(signals.x.rows());
    }
    signals.rounding(i) = step / std::sqrt(steps_squared_per_variance);
    signals.x.row(i).setConstant(std::numeric_limits<double>::quiet_NaN());
    for (Index first = 0; first < signals.size(); first += stride) {
      const Index j =
          first + static_cast<Index>(random()) % std::min(stride, signals.size() - first);
      signals.x(i, j) = signals.unthinned(i, j);
    }
  }
}

}  // namespace dmdc
