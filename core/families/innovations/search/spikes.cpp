#include "core/families/innovations/search/spikes.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/families/innovations/likelihood/filter.hpp"
#include "core/signals/dropouts.hpp"
#include "core/signals/feedback.hpp"
#include "core/stats/quantile.hpp"
#include "core/support/real.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

constexpr double no_reading = std::numeric_limits<double>::quiet_NaN();
// Hampel's filter: a wild reading is further from the median of its neighbours than 5 times the
// step that 90 % of all steps stay within, and 8 times the median of the steps near it.
constexpr double usual_step_quantile = 0.9;
constexpr double beyond_usual_steps = 5;
constexpr double beyond_near_steps = 8;
// The neighbours on each side, and so the most wild readings in a row that are found.
constexpr Index neighbours = 3;
constexpr Index near_steps = 8;
// A squared error of this many variances is six and a half standard deviations.
constexpr double unexplained = 42;
// The snapshots after a spike that must be as expected.
constexpr Index snapshots_after = 3;
// More than this share of the readings are no spikes, but noise.
constexpr double most_spikes = 0.05;

// The snapshots within `each_side` of j that are in its run, as the first and their count.
std::pair<Index, Index> about(const Trajectory& recorded, Index j, Index each_side) {
  Index first = j;
  Index end = j + 1;
  while (first > std::max<Index>(j - each_side, 0) && !recorded.follows_break(first)) --first;
  while (end < std::min(j + each_side + 1, recorded.size()) && !recorded.follows_break(end)) ++end;
  return {first, end - first};
}

// A reading is compared with its own run only.
std::vector<Index> wild_among(const Vector& readings, const Trajectory& recorded) {
  std::vector<Index> wild;
  const Index size = readings.size();
  if (size <= 2 * neighbours) return wild;
  const Vector steps = (readings.tail(size - 1) - readings.head(size - 1)).cwiseAbs();
  const double bound = beyond_usual_steps * quantile_of(steps, usual_step_quantile);
  for (Index j = 0; j < size; ++j) {
    if (std::abs(readings(j) - readings(std::max<Index>(j - neighbours, 0))) <= bound &&
        std::abs(readings(j) - readings(std::min(j + neighbours, size - 1))) <= bound)
      continue;
    const auto [first, count] = about(recorded, j, neighbours);
    const double distance =
        std::abs(readings(j) - quantile_of(readings.segment(first, count), 0.5));
    // A run may start with a decay, whose first steps are far larger than those after them.
    const auto [from, length] =
        about(recorded, j, j - first < neighbours ? neighbours + 2 : near_steps);
    if (distance > bound &&
        distance > beyond_near_steps * quantile_of(steps.segment(from, length - 1), 0.5))
      wild.push_back(j);
  }
  if (real(wild.size()) > most_spikes * real(size)) wild.clear();
  return wild;
}

bool is_explained(const Filter& filter) {
  return filter.white.squaredNorm() <= unexplained + 2 * real(filter.readings() - 1);
}

// Leaves out of `x` the readings that tell most against it, until the filter explains the rest.
void observe_the_rest(Filter& filter, Vector& x) {
  while (!is_explained(filter)) {
    Index worst = 0;
    double least = std::numeric_limits<double>::infinity();
    for (Index i = 0; i < x.size(); ++i) {
      if (std::isnan(x(i))) continue;
      const double reading = std::exchange(x(i), no_reading);
      filter.observe(x.data());
      x(i) = reading;
      if (!(filter.white.squaredNorm() >= least)) {
        least = filter.white.squaredNorm();
        worst = i;
      }
    }
    x(worst) = no_reading;
    filter.observe(x.data());
  }
}

void advance(Filter& filter, const Aligned& aligned, Index j) {
  filter.advance(aligned.u.values.col(j).data(), aligned.u.spread.col(j).data());
}

bool goes_on_as_expected(Filter filter, const Aligned& aligned, const Matrix& x, Index j,
                         Index end) {
  constexpr double leeway = 12;
  double excess = 0;
  for (Index next = j + 1; next < std::min(end, j + 1 + snapshots_after); ++next) {
    advance(filter, aligned, next - 1);
    filter.observe(x.col(next).data());
    excess += filter.white.squaredNorm() - 2 * real(filter.readings());
  }
  return j + 1 < end && excess < leeway;
}

}  // namespace

void drop_wild_states(Trajectory& recorded) {
  std::vector<Index> pulses;
  for (Index i = 0; i < recorded.u.cols(); ++i)
    std::ranges::copy(wild_among(recorded.u.col(i), recorded), std::back_inserter(pulses));
  std::ranges::sort(pulses);
  for (Index i = 0; i < recorded.x.cols(); ++i) {
    interruption_point();
    for (const Index j : dropouts_in(recorded.x.col(i))) recorded.x(j, i) = no_reading;
    for (const Index j : wild_among(recorded.x.col(i), recorded)) {
      const auto pulse = std::ranges::lower_bound(pulses, j - longest_lag - neighbours);
      if (pulse == pulses.end() || *pulse > j) recorded.x(j, i) = no_reading;
    }
  }
}

bool drop_wild_inputs(Trajectory& recorded) {
  bool any = false;
  for (Index i = 0; i < recorded.u.cols(); ++i) {
    const std::vector<Index> wild = wild_among(recorded.u.col(i), recorded);
    // A log may begin a row or two before a step, which is then all that the input does.
    if (!wild.empty() && wild.back() + 1 == std::ssize(wild) && is_mostly_held(recorded.u.col(i)))
      continue;
    for (const Index j : wild) {
      recorded.u(j, i) = no_reading;
      any = true;
    }
  }
  return any;
}

Matrix without_spikes(const System& system, const Aligned& as_read, const Matrix& suspected) {
  const Signals& signals = *as_read.signals;
  Matrix x = signals.x;
  Filter filter(system, signals.first_variance);
  Vector readings;
  double spikes = 0;
  for (const Run& run : signals.runs) {
    filter.restart();
    for (Index j = run.first; j < run.end(); advance(filter, as_read, j++)) {
      filter.observe(x.col(j).data());
      // At the start of a run, the filter would believe anything.
      const bool is_early = j < run.first + system.order();
      if (is_explained(filter) && !is_early) continue;
      interruption_point();
      readings = suspected.col(j);
      filter.observe(readings.data());
      if (!is_explained(filter)) {
        observe_the_rest(filter, readings);
        if (!goes_on_as_expected(filter, as_read, suspected, j, run.end()))
          readings = suspected.col(j);
        filter.observe(readings.data());
      }
      spikes += real(readings.array().isNaN().count() - x.col(j).array().isNaN().count());
      x.col(j) = readings;
    }
  }
  return spikes > most_spikes * real(x.size()) ? suspected : x;
}

void judge_spikes(Signals& signals, const Trajectory& as_read, const Conditioning& conditioning,
                  const System& system, const Lags& lags, const Taps& later) {
  Matrix suspected = std::exchange(signals.x, conditioning.signals_of(as_read, 1).x);
  signals.x = without_spikes(system, Aligned(signals, lags, later), suspected);
}

}  // namespace dmdc
