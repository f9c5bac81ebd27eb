#include "core/tune/trials.hpp"

#include <algorithm>
#include <tuple>

#include "core/select/choice.hpp"
#include "core/settings/checks.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/figures.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// Errors are 100 less a fit, and one below this is round-off.
constexpr double exact_error = 1e-4;
constexpr Margin over_plainer{.amount = Trials::least_gain};
constexpr Margin over_smaller_lift{.share = 0.97, .amount = exact_error};
constexpr Margin over_linear_free_run{.share = 0.8, .amount = exact_error};
constexpr Margin over_linear_one_step{.share = 0.5, .amount = exact_error};
// A free run that fits less than this, in per cent, is no reason to prefer a model.
constexpr double least_telling_fit = 50;

}  // namespace

bool Trials::contains(const Settings& settings) const {
  return std::ranges::any_of(all_,
                             [&](const Trial& trial) { return is_same(trial.settings, settings); });
}

const Trial* Trials::best(bool lifted) const {
  const auto first = std::ranges::find_if(
      all_, [&](const Trial& trial) { return is_lifted(trial.settings) == lifted; });
  const auto error_of = [&](const Trial& trial) {
    if (is_lifted(trial.settings) != lifted) return unknown;
    const bool may_diverge = !lifted || &trial == &*first;
    return may_diverge || std::isfinite(trial.free_run_fit) ? 100 - trial.fit : unknown;
  };
  return choose(all_, error_of, lifted ? over_smaller_lift : over_plainer);
}

std::vector<Trial> Trials::leaders(std::size_t count) const {
  std::vector<Trial> sorted = all_;
  std::ranges::stable_sort(sorted, std::greater{}, &Trial::fit);
  std::vector<Trial> different;
  for (const Trial& trial : sorted) {
    const auto is_alike = [&](const Trial& other) {
      const auto& [a, b] = std::tie(trial.settings, other.settings);
      return a.delays == b.delays && a.input_lag == b.input_lag && a.input_lags == b.input_lags &&
             searches(a.method) == searches(b.method);
    };
    if (different.size() < count && std::ranges::none_of(different, is_alike))
      different.push_back(trial);
  }
  return different;
}

const Trial& Trials::choice(bool one_step, bool trusts_auto) const {
  const Trial* const linear = best(false);
  const Trial* const lifted = best(true);
  if (linear == nullptr && lifted == nullptr) {
    refuse(ErrorCode::not_ready,
           "no model could be fitted and scored on so few rows; give a longer record in which "
           "the states vary");
  }
  if (linear == nullptr) return *lifted;
  if (lifted != nullptr) {
    const auto is_beaten = [&](const Trial& other) {
      return is_lifted(other.settings) ||
             over_linear_free_run.beats(100 - lifted->free_run_fit, 100 - other.free_run_fit);
    };
    if (lifted->fit > linear->fit && lifted->free_run_fit > least_telling_fit &&
        std::ranges::all_of(all_, is_beaten))
      return *lifted;
    // No free run follows a chaotic or a disturbed plant for long, so there it only has to stay
    // finite.
    if (one_step && std::isfinite(lifted->free_run_fit) &&
        over_linear_one_step.beats(100 - lifted->fit, 100 - linear->fit))
      return *lifted;
  }
  const auto automatic = std::ranges::find_if(
      all_, [](const Trial& trial) { return searches(trial.settings.method); });
  const double error = 100 - linear->fit;
  if (automatic == all_.end() || error < exact_error) return *linear;
  const Margin& margin = trusts_auto && !one_step ? over_a_fit : over_a_misfit;
  return margin.beats(error, 100 - automatic->fit) ? *linear : *automatic;
}

}  // namespace dmdc
