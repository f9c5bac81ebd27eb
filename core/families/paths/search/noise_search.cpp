#include "core/families/paths/search/noise_search.hpp"

#include <cmath>
#include <numbers>

#include "core/families/paths/search/correlation.hpp"
#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

constexpr double log_time_step = 1.3;
constexpr int steps_for_noise = 15;

Vector listed(std::initializer_list<double> values) {
  return Vector::Map(values.begin(), std::ssize(values));
}

Series without_inputs(const Series& series, const Vector& residual) {
  Series alone = series;
  alone.inputs.clear();
  alone.y = interpolated(residual, series.weights);
  return alone;
}

double slow_level(const Series& series) {
  const Vector y = series.y.tail(series.size() - series.lead).array() - series.y.mean();
  const double steps = (y.tail(y.size() - 1) - y.head(y.size() - 1)).squaredNorm();
  const double white = 0.4 * steps + real(y.size()) * series.floor * series.floor;
  return std::log(std::max(y.squaredNorm() / white - 1.25, 0.05));
}

}  // namespace

NoiseSearch::NoiseSearch(const Series& series, const Vector& residual)
    : series_(without_inputs(series, residual)),
      likelihood_(series_),
      level_(slow_level(series_)) {}

Vector NoiseSearch::resonance() {
  if (resonance_.size() == 0) {
    constexpr double damping = 0.1;
    const double angle = most_prominent_line(series_.y);
    resonance_ = listed(
        {-std::log(angle), std::log(damping), level_ + std::log(4 * damping * std::pow(angle, 3))});
  }
  return resonance_;
}

// Each start has about the residual's variance. T is the log of its time.
std::vector<Vector> NoiseSearch::starts_of(NoiseKind kind,
                                           const std::map<NoiseKind, Vector>& known) {
  if (kind == NoiseKind::white) return {Vector()};
  const double whole = std::log(real(series_.size()));
  std::vector<Vector> starts;
  if (known.contains(kind)) starts.push_back(known.at(kind));
  if (kind == NoiseKind::walk) starts.push_back(listed({level_ - whole - 2}));
  if (kind == NoiseKind::second_order) starts.push_back(resonance());
  for (int i = 0; log_time_step * i < whole - std::numbers::ln2; ++i) {
    const double T = log_time_step * i;
    const Vector lag = listed({T, level_ - T});
    if (kind == NoiseKind::lag) starts.push_back(listed({T, level_ + 0.7 - T}));
    if (kind == NoiseKind::walk) starts.push_back(listed({level_ - T}));
    if (kind == NoiseKind::lag_and_walk) starts.push_back(listed({T, level_ - T, level_ - whole}));
    if (kind == NoiseKind::lagged_walk) starts.push_back(listed({T, level_ + 1 - whole - 2 * T}));
    if (kind == NoiseKind::second_order) starts.push_back(listed({T, 0, level_ + 1.4 - 3 * T}));
    if (kind != NoiseKind::second_order_and_lag) continue;
    if (i % 2 == 0) {
      starts.emplace_back(stacked(resonance(), lag));
      continue;
    }
    starts.push_back(listed({T, 0, level_ + 1 - 3 * T, 0.5, -1}));
    starts.emplace_back(stacked(listed({0, -0.5, 0}), lag));
    if (const auto plainer = known.find(NoiseKind::second_order); plainer != known.end())
      starts.emplace_back(stacked(plainer->second, listed({T, level_ - 2.5 - T})));
  }
  return starts;
}

Estimate NoiseSearch::fit(NoiseKind kind, const std::map<NoiseKind, Vector>& known, double bar) {
  const Matrix bounds = bounds_of(kind, series_.size());
  std::vector<Vector> starts = starts_of(kind, known);
  for (Vector& start : starts) start = start.cwiseMax(bounds.col(0)).cwiseMin(bounds.col(1));
  const double samples = series_.samples();
  Disturbance best{kind, starts.front()};
  double least = std::numeric_limits<double>::infinity();
  for (std::size_t first = 0; first < starts.size() && starts.size() > 1; first += lanes) {
    const auto start = [&](std::size_t i) {
      return Disturbance{kind, starts[std::min(first + i, starts.size() - 1)]};
    };
    const auto [logs, ee, eo, oo] =
        whiten_by_each({start(0).filter(), start(1).filter(), start(2).filter(), start(3).filter()},
                       series_.counted(), series_.y.data(), {});
    for (std::size_t i = 0; i < lanes; ++i) {
      const double deviance =
          samples * std::log(ee[i] - eo[i] * eo[i] / oo[i]) + logs[i] + std::log(oo[i]);
      if (!(deviance < least)) continue;
      least = deviance;
      best = start(i);
    }
  }
  const double price = real(bounds.rows()) * std::log(samples);
  return likelihood_.fit({.paths = {}, .noise = best},
                         {.bar = bar + price, .steps = steps_for_noise});
}

}  // namespace dmdc::box_jenkins
