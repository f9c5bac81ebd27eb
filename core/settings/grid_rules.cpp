#include "core/settings/grid_rules.hpp"

namespace dmdc {
namespace {

// These are in steps.
constexpr double default_max_age = 10;
constexpr double least_default_lateness = 5;
constexpr double most_default_lateness = 100;

}  // namespace

GridRules::GridRules(Index state_count, Index input_count, const Settings& settings)
    : states(state_count),
      dt(settings.dt.value_or(1)),
      max_age(std::min(settings.max_age.value_or(default_max_age * dt), longest_wait * dt)),
      lateness(std::min(settings.lateness.value_or(std::clamp(max_age, least_default_lateness * dt,
                                                              most_default_lateness * dt)),
                        longest_wait * dt)),
      held(static_cast<std::size_t>(state_count + input_count)) {
  for (const Index channel : settings.hold) {
    if (channel < channels()) held[static_cast<std::size_t>(channel)] = 1;
  }
  all_held = std::ranges::count(held, 0) == 0;
}

double GridRules::steps_spanned(std::vector<double> stamps) const {
  const double longest = std::max(reach() / dt, all_held ? longest_filled_pause : 0);
  std::ranges::sort(stamps);
  double steps = 0;
  for (std::size_t i = 1; i < stamps.size(); ++i) {
    if (const double gap = (stamps[i] - stamps[i - 1]) / dt; gap <= longest + 1) steps += gap;
  }
  return steps;
}

double GridRules::open_steps(const Settings& settings) {
  // A snapshot looks half a step back, and a step and a half ahead.
  constexpr double margin = 3;
  const GridRules rules(0, 0, settings);
  return (rules.max_age + rules.lateness + rules.reach()) / rules.dt + margin;
}

}  // namespace dmdc
