#include "core/trust/data/experiment.hpp"

#include <algorithm>
#include <cmath>

#include "core/stats/memory.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/support/wording.hpp"

namespace dmdc {
namespace {

// Up to two digits, since these are only a guide.
double rounded_up(double value) {
  const double unit = std::pow(10, std::floor(std::log10(value)) - 1);
  return std::ceil(value / unit) * unit;
}

}  // namespace

std::string step_test_advice(const Subject& subject, const Rows& inputs, Index input,
                             StepTest test) {
  // A plant is seldom linear, or safe, much further out than it has been. More steps make up for
  // that.
  constexpr double largest_factor = 2;
  constexpr double most_steps = 20;
  constexpr double half_lives_to_settle = 5;
  constexpr double least_hold = 10;
  const Vector centred = about_its_mean(inputs.col(input));
  const double span = std::max(quantile_of(centred, 0.95) - quantile_of(centred, 0.05),
                               2 * centred.norm() / std::sqrt(real(centred.size())));
  if (!(span > 0)) return "vary " + subject.names.input(input);
  const double size = test.exceeds_the_record ? largest_factor * span : span;
  const double steps =
      std::clamp(2 * std::ceil(test.times_as_large * test.times_as_large), 4.0, most_steps);
  const double hold = test.hold > 0
                          ? test.hold
                          : std::max(half_lives_to_settle * half_life_of(centred), least_hold);
  const TimeUnit unit = time_unit_for(hold * subject.dt);
  return text("step ", subject.names.input(input), " by ", rounded_up(size), " and back, in ",
              std::lround(steps), " steps", inputs.cols() > 1 ? " of its own" : "",
              ", and hold each for ", rounded_up(hold * subject.dt / unit.seconds), ' ',
              unit.symbol);
}

std::optional<Index> moves_with(const Rows& inputs, Index input) {
  constexpr double least_correlation = 0.8;
  const Vector own = about_its_mean(inputs.col(input)).normalized();
  std::optional<Index> found;
  double most = least_correlation;
  for (Index other = 0; other < inputs.cols(); ++other) {
    const double correlation = std::abs(own.dot(about_its_mean(inputs.col(other)).normalized()));
    if (other == input || !(correlation > most)) continue;
    most = correlation;
    found = other;
  }
  return found;
}

}  // namespace dmdc
