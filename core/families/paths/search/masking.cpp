#include "core/families/paths/search/masking.hpp"

#include <algorithm>
#include <cmath>

#include "core/stats/quantile.hpp"
#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

// In robust standard deviations from the running median.
constexpr double gross_distance = 8;
constexpr double spike_distance = 5.5;

// From the median of 15 rows, which passes over a run of up to seven wild ones.
Vector distances_from_median(const Vector& values) {
  constexpr Index side = 7;
  const Index last = values.size() - 1;
  Vector distances(values.size());
  std::array<double, 2 * side + 1> window{};
  for (Index j = 0; j <= last; ++j) {
    for (Index row = j - side; double& value : window) {
      const Index mirrored = last - std::abs(last - std::abs(row++));
      value = values(std::max<Index>(mirrored, 0));
    }
    std::ranges::nth_element(window, window.begin() + side);
    distances(j) = std::abs(values(j) - window[side]);
  }
  return distances;
}

// The standard deviation that the 90 % quantile implies, and at least that of the rounding.
double usual_distance(const Vector& distances, const Series& series) {
  std::vector<double> levels;
  for (Index j = 0; j < series.size(); ++j) {
    if (series.read(j) > 0) levels.push_back(series.y(j));
  }
  std::ranges::sort(levels);
  levels.erase(std::ranges::unique(levels).begin(), levels.end());
  const Index count = std::max<Index>(std::ssize(levels) - 1, 0);
  const double rounding =
      count == 0
          ? 0
          : quantile_of(Vector::Map(levels.data() + 1, count) - Vector::Map(levels.data(), count),
                        0.5);
  const Vector counted = (series.read.array() > 0).select(distances, std::nan(""));
  return std::max({quantile_of(counted.tail(series.size() - series.lead), 0.9) / 1.645,
                   0.3 * rounding, series.floor});
}

}  // namespace

void mask_gross_readings(Series& series) {
  const Vector distances = distances_from_median(series.y);
  const double range = quantile_of(series.y, 0.95) - quantile_of(series.y, 0.05);
  series.leave_out(
      distances.array() > std::max(gross_distance * usual_distance(distances, series), range / 2),
      0);
}

bool mask_for(const Structure& structure, Series& series, Likelihood& likelihood) {
  Vector distances =
      distances_from_median(interpolated(likelihood.evaluate(structure).residual(), series.read));
  // Before a run's fitted first state, the residual means nothing.
  for (const Run& run : series.runs)
    distances.segment(run.first, std::min(series.lead, run.length)).setZero();
  const double bound = spike_distance * usual_distance(distances, series);

  Index reached = 0;
  for (std::size_t i = 0; i < structure.paths.size(); ++i) {
    if (structure.paths[i] && (!series.inputs[i].is_quiet || !series.restarts.empty()))
      reached = std::max(reached, static_cast<Index>(structure.paths[i]->transfer.dead()) + 2);
  }
  // With some room, the lead stays as it is while a dead time settles.
  const bool stays = reached <= series.lead && reached >= series.lead / 2 - 5;
  const Index lead = std::min(static_cast<Index>(1.15 * real(reached)) + 1, series.size() / 5);
  return series.leave_out(distances.array() > bound, stays ? series.lead : lead);
}

}  // namespace dmdc::box_jenkins
