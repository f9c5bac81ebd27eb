#include "core/families/paths/likelihood/structure.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

// The bounds on the logs of a path's times and damping.
constexpr double shortest_pair = -1.3;
constexpr double shortest_lag = -2.5;
constexpr double widest_damping = 5;
constexpr double longest_in_records = 10;

constexpr double unit_of_noise = 2;

double unit_of_dead_time(const Transfer& transfer, double rows) {
  return std::max(1.0, 0.3 * std::min(transfer.quick(), rows / 20));
}

}  // namespace

bool Structure::has_slope() const {
  return has_trend || std::ranges::any_of(paths, [](const std::optional<Path>& path) {
           return path && path->transfer.shape.integrates && !path->starts_at_rest;
         });
}

bool Structure::is_like(const Structure& other) const {
  const auto alike = [](const std::optional<Path>& a, const std::optional<Path>& b) {
    return a && b ? a->transfer.shape == b->transfer.shape && a->starts_at_rest == b->starts_at_rest
                  : !a && !b;
  };
  return noise.kind == other.noise.kind && has_slope() == other.has_slope() &&
         std::ranges::equal(paths, other.paths, alike);
}

Structure Structure::with(std::size_t input, std::optional<Transfer> transfer) const {
  Structure changed = *this;
  std::optional<Path>& path = changed.paths[input];
  const bool at_rest = path && path->starts_at_rest;
  path.reset();
  if (transfer) path = Path{.transfer = *std::move(transfer), .starts_at_rest = at_rest};
  return changed;
}

Structure Structure::with(Disturbance other) const {
  return {.paths = paths, .noise = std::move(other), .has_trend = has_trend};
}

Structure Structure::with_trend(bool trend) const {
  return {.paths = paths, .noise = noise, .has_trend = trend};
}

Layout::Layout(const Structure& structure, const Series& series)
    : linear(structure.has_slope() ? 2 : 1) {
  // An integrator's slope is a first state in all but name, and costs as little.
  if (structure.has_slope())
    ++(structure.with_trend(false).has_slope() ? first_states : parameters);
  for (const std::optional<Path>& path : structure.paths)
    noise += path ? path->transfer.theta.size() : 0;
  const Index of_noise = structure.noise.theta.size();
  for (Vector* each : {&theta, &low, &high, &unit}) each->setOnes(noise + of_noise);
  const double rows = real(series.size());
  Index next = 0;
  for (std::size_t i = 0; i < structure.paths.size(); ++i) {
    const std::optional<Path>& path = structure.paths[i];
    if (!path) continue;
    const Shape& shape = path->transfer.shape;
    const Input& input = series.inputs[i];
    const Index count = path->transfer.theta.size();
    const Index at_start = path->starts_at_rest ? 0 : shape.lags();
    const Index states = at_start + shape.order() * std::ssize(series.restarts);
    places.push_back({i, next, linear, shape.zeros + 1, at_start, shape.zeros + 1 + states});
    linear += places.back().columns;
    // Where the plant may have been at rest, to say that it was not costs a parameter.
    parameters += real(count + shape.zeros + 1) + (input.is_quiet && at_start > 0 ? 1 : 0);
    first_states += real(states);

    theta.segment(next, count) = path->transfer.theta;
    low.segment(next, count).setConstant(shortest_lag);
    high.segment(next, count).setConstant(std::log(longest_in_records * rows));
    low(next) = input.least_dead;
    high(next) = input.most_dead;
    unit(next) = unit_of_dead_time(path->transfer, rows);
    for (Index pair = next + 1; pair < next + 2 * shape.pairs; pair += 2) {
      low(pair) = shortest_pair;
      low(pair + 1) = -widest_damping;
      high(pair + 1) = widest_damping;
    }
    if (path->held == Held::dead_time) low(next) = high(next) = theta(next);
    next += count;
    const Index held = path->held == Held::all ? count : (path->held == Held::last_lag ? 1 : 0);
    low.segment(next - held, held) = high.segment(next - held, held) =
        theta.segment(next - held, held);
  }
  const Matrix bounds = bounds_of(structure.noise.kind, series.size());
  theta.tail(of_noise) = structure.noise.theta;
  low.tail(of_noise) = bounds.col(0);
  high.tail(of_noise) = bounds.col(1);
  unit.tail(of_noise).setConstant(unit_of_noise);
  parameters += real(of_noise);
  theta = theta.cwiseMax(low).cwiseMin(high);
}

void Layout::set(Structure& structure, const Vector& values) const {
  for (const Place& place : places) {
    Vector& own = structure.paths[place.input]->transfer.theta;
    own = values.segment(place.theta, own.size());
  }
  structure.noise.theta = values.tail(values.size() - noise);
}

}  // namespace dmdc::box_jenkins
