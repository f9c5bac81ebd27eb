#include "core/predictor/settling.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace dmdc {
namespace {

// After five time constants, a mode is within 1 % of its end. After three, one has grown 20-fold.
constexpr double time_constants_to_settle = 5;
constexpr double time_constants_of_growth = 3;
// More periods than these cannot be told apart in a picture.
constexpr double most_periods = 30;
constexpr double least_settling_steps = 10;
constexpr double most_settling_steps = 1e6;

double steps_to_show(std::complex<double> value) {
  const std::complex<double> s = std::log(value);
  const double constants = s.real() < 0 ? time_constants_to_settle : time_constants_of_growth;
  return std::min(constants / std::abs(s.real()),
                  most_periods * 2 * std::numbers::pi / std::abs(s.imag()));
}

}  // namespace

double steps_to_settle(const Modes& modes, const Vector& errors, double of_a_ramp) {
  const Spectrum spectrum{modes.values, errors};
  const Eigen::ArrayX<bool> is_background = modes.background();
  double steps = 0;
  bool ramps = false;
  for (Index i = 0; i < modes.values.size(); ++i) {
    if (is_background(i) || modes.values(i) == 0.0) continue;
    const bool integrates = spectrum.may_integrate(i);
    ramps = ramps || integrates;
    if (!integrates) steps = std::max(steps, steps_to_show(modes.values(i)));
  }
  return std::clamp(std::max(steps, ramps ? of_a_ramp : 0), least_settling_steps,
                    most_settling_steps);
}

}  // namespace dmdc
