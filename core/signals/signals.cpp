#include "core/signals/signals.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Even a channel that never moves may have moved while it was not read.
constexpr double highest_correlation = 1 - 1e-6;

struct Wander {
  double mean = 0, variance = 0;
  double correlation = 0;  // Of neighbours.
};

Wander wander_of(const Vector& readings) {
  const auto present = !readings.array().isNaN();
  if (!present.any()) return {};
  Wander wander{.mean = present.select(readings, 0).sum() / real(present.count())};
  wander.variance =
      present.select((readings.array() - wander.mean).square(), 0).sum() / real(present.count());
  const Vector steps = readings.tail(readings.size() - 1) - readings.head(readings.size() - 1);
  const auto whole = !steps.array().isNaN();
  if (whole.any() && wander.variance > 0) {
    const double step = whole.select(steps.cwiseAbs2(), 0).sum() / real(whole.count());
    wander.correlation = std::clamp(1 - step / (2 * wander.variance), 0.0, highest_correlation);
  }
  return wander;
}

// Fills a gap of one channel, which lies within `run`.
void bridge(const Wander& wander, const Run& run, const Run& gap, Index channel, Bridged& result) {
  const bool has_before = gap.first > run.first;
  const bool has_after = gap.end() < run.end();
  const double before = has_before ? result.values(channel, gap.first - 1) - wander.mean : 0;
  const double after = has_after ? result.values(channel, gap.end()) - wander.mean : 0;
  // The filter takes the errors of the estimates as independent, but in one gap they add up.
  const double together = 1 + wander.correlation * real(gap.length - 1);
  // A run often starts with a step of a slow input, so its first reading says little of the past.
  const double jump = std::pow(1 + wander.correlation, 2);
  for (Index j = gap.first; j < gap.end(); ++j) {
    const double a = has_before ? std::pow(wander.correlation, real(j - gap.first + 1)) : 0;
    const double b = has_after ? std::pow(wander.correlation, real(gap.end() - j)) : 0;
    const double whole = 1 - a * a * b * b;
    result.values(channel, j) =
        wander.mean + (a * (1 - b * b) * before + b * (1 - a * a) * after) / whole;
    result.spread(channel, j) = std::sqrt(together * wander.variance *
                                          (has_before ? (1 - a * a) * (1 - b * b) / whole : jump));
  }
}

Matrix moved(const Signals& signals, const Taps& taps) {
  Matrix u =
      Matrix::Constant(std::ssize(taps), signals.size(), std::numeric_limits<double>::quiet_NaN());
  for (Index i = 0; i < u.rows(); ++i) {
    const auto [input, lag] = taps[static_cast<std::size_t>(i)];
    const Index shift = lag - 1;
    for (const Run& run : signals.runs) {
      const Index count = run.length - std::abs(shift);
      if (count <= 0) continue;
      u.row(i).segment(run.first + std::max<Index>(shift, 0), count) =
          signals.u.row(input).segment(run.first - std::min<Index>(shift, 0), count);
    }
  }
  return u;
}

}  // namespace

Taps taps_of(const Lags& lags, const Taps& later) {
  Taps taps;
  for (const Index lag : lags) taps.push_back({std::ssize(taps), lag});
  taps.insert(taps.end(), later.begin(), later.end());
  return taps;
}

Matrix by_input(const Matrix& B, const Taps& taps) {
  Matrix sums =
      Matrix::Zero(B.rows(), taps.empty() ? 0 : std::ranges::max(taps, {}, &Tap::input).input + 1);
  for (Index column = 0; const Tap& tap : taps) sums.col(tap.input) += B.col(column++);
  return sums;
}

Index inputs_on_their_way(const Lags& lags, const Taps& later) {
  Index longest = 1;
  for (const Tap& tap : taps_of(lags, later)) longest = std::max(longest, tap.lag);
  return longest - 1;
}

Index Signals::longest_run() const {
  return runs.empty() ? 0 : std::ranges::max(runs, {}, &Run::length).length;
}

std::vector<Run> Signals::longest_runs() const {
  std::vector<Run> longest = runs;
  std::ranges::stable_sort(longest, std::greater(), &Run::length);
  longest.resize(std::min(longest.size(), most_fitted_runs));
  std::ranges::sort(longest, {}, &Run::first);
  return longest;
}

double Signals::effective_size() const {
  double sum = 0;
  for (const Run& run : runs) sum += weights.segment(run.first, run.length).sum();
  return sum;
}

Sample Signals::sample() const {
  std::vector<Index> depths(static_cast<std::size_t>(size()), -1);
  Sample sample;
  for (const Run& run : runs) {
    for (Index j = run.first; j < run.end(); ++j) {
      depths[static_cast<std::size_t>(j)] = j - run.first;
      if (j > run.first) sample.rows.push_back(j);
    }
  }
  sample.depths = std::make_shared<const std::vector<Index>>(std::move(depths));
  sample.weights = weights(sample.rows).cwiseSqrt();
  return sample;
}

Matrix Signals::every_x() const { return bridged(is_thinned() ? unthinned : x, runs).values; }

Bridged bridged(const Matrix& readings, const std::vector<Run>& runs) {
  Bridged result{.values = readings, .spread = Matrix::Zero(readings.rows(), readings.cols())};
  for (Index i = 0; i < readings.rows(); ++i) {
    if (!readings.row(i).hasNaN()) continue;
    const Wander wander = wander_of(readings.row(i));
    for (const Run& run : runs) {
      for (Index j = run.first; j < run.end(); ++j) {
        Run gap{.first = j};
        for (; j < run.end() && std::isnan(readings(i, j)); ++j) ++gap.length;
        bridge(wander, run, gap, i, result);
      }
    }
  }
  result.values = result.values.array().isNaN().select(0, result.values);
  return result;
}

Aligned::Aligned(const Signals& given, Lags chosen, const Taps& later)
    : signals(&given),
      lags(std::move(chosen)),
      u(bridged(moved(given, taps_of(lags, later)), given.runs)) {}

}  // namespace dmdc
