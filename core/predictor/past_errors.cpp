#include "core/predictor/past_errors.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/predictor/simulator.hpp"
#include "core/stats/quantile.hpp"
#include "core/support/figures.hpp"

namespace dmdc {
namespace {

// The running size of the errors remembers this many of them, and at least two horizons.
constexpr double errors_remembered = 20;
// This share of their overall size is added to it, as a calm spell may end at any time.
constexpr double share_of_overall = 0.2;
// The fewest forecasts, laid end to end, that tell anything.
constexpr double least_forecasts = 3;
// A quantile is read from the errors while this many lie beyond it. Further out, the normal tail
// takes over.
constexpr double least_beyond = 3;
// The rate, and the bounds, of the logarithm of the factor that follows the recent misses.
constexpr double rate_of_adaptation = 0.05;
constexpr double least_adaptation = -0.1;
constexpr double most_adaptation = 2.5;

// One coordinate's errors at one horizon, over one part of the rows.
struct Sizes {
  Vector values;
  Index stride;
};

// Adaptive conformal inference (Gibbs and Candès), on errors that are divided by their running
// size.
double width_for(const std::vector<Sizes>& parts, Index steps, double level) {
  double sum = 0;
  double count = 0;
  double forecasts = 0;
  for (const auto& [values, stride] : parts) {
    sum += values.sum();
    count += real(values.size());
    forecasts += real(values.size()) * std::min(real(stride) / real(steps), 1.0);
  }
  if (forecasts < least_forecasts) return unbounded;
  const double overall = sum / count;
  if (overall == 0) return 0;

  // Each error is divided by the size that was known when its forecast was made.
  Vector ratios(static_cast<Index>(count));
  double latest = overall;
  for (Index place = 0; const auto& [values, stride] : parts) {
    const Index delay = (steps + stride - 1) / stride;
    const double weight = 1 / std::max(errors_remembered / real(stride), 2 * real(delay));
    Vector running = Vector::Constant(values.size() + delay, overall);
    for (Index j = 0; j < values.size(); ++j) {
      ratios(place++) = values(j) / (running(j) + share_of_overall * overall);
      running(j + delay) = std::lerp(running(j + delay - 1), values(j), weight);
    }
    latest = running(running.size() - 1);
  }
  const double read_level = std::clamp(1 - least_beyond / forecasts, std::min(level, 0.5), level);
  const double quantile =
      quantile_of(ratios, read_level) * normal_reach(level) / normal_reach(read_level);
  const double rate = rate_of_adaptation * std::min(1.0, 5 * forecasts / count);
  double adaptation = 0;
  for (const double ratio : ratios.tail(parts.back().values.size())) {
    const double missed = ratio > quantile * std::exp(adaptation) ? 1 : 0;
    adaptation =
        std::clamp(adaptation + rate * (missed - (1 - level)), least_adaptation, most_adaptation);
  }
  // As Student's t is wider than the normal distribution.
  const double for_few = 1 + (1 + std::pow(normal_reach(level), 2)) / (2 * forecasts);
  return (latest + share_of_overall * overall) * quantile * std::exp(adaptation) * for_few;
}

Matrix correlation_of(Matrix errors) {
  errors = errors.array().isFinite().select(errors, 0);
  errors.array().colwise() /=
      errors.rowwise().norm().array().max(std::numeric_limits<double>::min());
  return errors * errors.transpose();
}

}  // namespace

double normal_reach(double level) {
  // Newton's method approaches it from below, since erf is concave.
  constexpr int steps = 60;
  double x = 0;
  for (int i = 0; i < steps; ++i)
    x += (std::erfc(x) - (1 - level)) * std::exp(x * x) / (2 * std::numbers::inv_sqrtpi);
  return std::numbers::sqrt2 * x;
}

PastErrors::PastErrors(const Predictor& predictor, const std::vector<Trajectory>& parts) {
  for (const Trajectory& rows : parts) {
    const Index settling = predictor.has_filter ? std::min(filter_lead_in, rows.size() / 4) : 0;
    parts_.emplace_back(predictor, rows, settling, std::max<Index>(rows.size(), 1));
  }
}

std::vector<PastErrors::Reach> PastErrors::reaches(Index steps, double level,
                                                   bool with_correlation) {
  std::vector<Reach> all;
  for (Index ahead = 1; all.empty() || all.back().steps < steps; ahead = next_horizon(ahead)) {
    std::vector<Matrix> errors;
    errors.reserve(parts_.size());
    for (ErrorsAhead& part : parts_) errors.push_back(part.after(ahead));
    Reach reach{.steps = ahead, .widths = Vector(errors.front().rows())};
    for (Index i = 0; i < reach.widths.size(); ++i) {
      std::vector<Sizes> sizes;
      sizes.reserve(errors.size());
      for (std::size_t part = 0; part < errors.size(); ++part)
        sizes.push_back({finite_among(errors[part].row(i).cwiseAbs()), parts_[part].stride()});
      reach.widths(i) = width_for(sizes, ahead, level);
    }
    if (!all.empty() &&
        reach.widths.array().isInf().count() > all.back().widths.array().isInf().count())
      break;
    if (with_correlation) reach.correlation = correlation_of(errors.front());
    all.push_back(std::move(reach));
    if (all.back().widths.array().isInf().all()) break;
  }
  return all;
}

}  // namespace dmdc
