#include "core/families/family.hpp"

#include <utility>

#include "core/settings/checks.hpp"

namespace dmdc {

bool Search::suits(const Settings& now) const {
  Settings same = now;
  same.dt = settings.dt;
  same.record = settings.record;
  return is_same(same, settings);
}

bool Search::is_due(const Settings& now, const Counts& later) const {
  const std::uint64_t before = counts.snapshots + counts.missing;
  const std::uint64_t after = later.snapshots + later.missing;
  // A quarter more, or a quarter renewed, spreads the searches' time thinly over the snapshots.
  return !suits(now) || misses_motion || after < before ||
         later.drift_events != counts.drift_events ||
         std::cmp_greater(after - before, snapshots / 4) || record_length(now) < snapshots;
}

Subject FitRequest::subject(const Settings& used, PairData data, Regressors regressors) const {
  Fit fit = fit_dmdc(data, used, regressors);
  return {input, names, counts.snapshots + counts.missing, used, std::move(data), std::move(fit)};
}

Fitted::Fitted(Subject checked, Method used)
    : subject(std::move(checked)),
      method(used),
      effective_pairs(subject.data.effective_pairs),
      delays(subject.settings.delays),
      latest(
          Trajectory::of_one_run(subject.input.latest_coordinates, subject.input.latest_inputs)) {}

}  // namespace dmdc
