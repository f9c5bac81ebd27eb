#include "core/families/paths/contenders.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/paths/search/neighbours.hpp"
#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

constexpr std::size_t most_structures = 16;
// A path does not show if the score without it is within this.
constexpr double unseen_within = 6;
// What a mode that is slower than the record must win for each parameter, to leave the gain open.
constexpr double worth_of_an_endless_mode = 4;
// A lag is profiled if it is longer than this share of the record, and between these shares.
constexpr double profiled_from = 1.0 / 30;
constexpr double shortest_profiled = 1.0 / 200;
constexpr double longest_profiled = 6;
constexpr int steps_when_held = 12;

double gap_between(const Estimate& rival, const Estimate& best) {
  return std::max((rival.deviance - best.deviance + rival.score - best.score) / 2, 0.0);
}

double slowest_time(const Transfer& transfer) {
  return transfer.shape.integrates ? std::numeric_limits<double>::infinity() : transfer.slowest();
}

class Field {
 public:
  Field(const Series& series, Likelihood& likelihood, Estimate best)
      : series_(series),
        likelihood_(likelihood),
        rows_(real(series.size())),
        best_(std::move(best)) {}

  // Drops a path that is not worth its price. One that hardly shows is bounded by plain lags.
  void test_path(std::size_t input) {
    if (!best_.paths[input]) return;
    Estimate without = likelihood_.fit(best_.with(input, std::nullopt),
                                       {.bar = best_.score + 4 * unseen_within, .steps = 10});
    if (!(without.score < best_.score + unseen_within)) return;
    for (const double lag : {rows_ / 100, rows_ / 10}) {
      Structure bound = best_.with(input, Transfer::of(0, {.lags = {lag}}));
      bound.paths[input]->held = Held::all;
      for (PathRival& rival : rivals_of(likelihood_.fit(bound, {.steps = steps_when_held}), 0)) {
        if (rival.claim == PathRival::Claim::size) rivals_.push_back(std::move(rival));
      }
    }
    unseen_.push_back(input);
    if (without.score < best_.score) best_ = std::move(without);
  }

  // `leader` still has the paths that were dropped since, as `estimate` does.
  void add(const Estimate& estimate, const Estimate& leader) {
    const double more = estimate.parameters - leader.parameters;
    const bool is_needless =
        more > 0 && estimate.deviance > leader.deviance - worth_of_an_endless_mode * more;
    for (PathRival& rival : rivals_of(estimate, gap_between(estimate, leader))) {
      const std::optional<Path>& own = best_.paths[static_cast<std::size_t>(rival.input)];
      if (!own) rival.gap = gap_between(estimate, best_);
      if (!(rival.gap < widest_gap)) continue;
      const bool settles = !own || slowest_time(own->transfer) <= series_.samples();
      if (rival.claim == PathRival::Claim::endless && is_needless && settles)
        rival.claim = PathRival::Claim::onset;
      rivals_.push_back(std::move(rival));
    }
  }

  // Several slow paths may trade with one another, or with the disturbance all together.
  void profile_slow_lags() {
    std::vector<std::size_t> slow;
    for (std::size_t i = 0; i < best_.paths.size(); ++i) {
      const std::optional<Path>& path = best_.paths[i];
      if (path && std::ranges::count(unseen_, i) == 0 && with_slowest_lag(path->transfer, 1) &&
          slowest_time(path->transfer) > profiled_from * rows_)
        slow.push_back(i);
    }
    if (slow.size() > 1) profile(slow);
    for (const std::size_t input : slow) profile({input});
  }

  Contenders result() {
    std::ranges::stable_sort(rivals_, {}, &Rival::gap);
    return {std::move(best_), std::move(rivals_)};
  }

  const Estimate& best() const { return best_; }

 private:
  std::vector<PathRival> rivals_of(const Estimate& estimate, double gap) {
    if (!std::isfinite(estimate.score) || !(gap < widest_gap)) return {};
    std::vector<PathRival> all =
        paths_of(estimate, likelihood_.covariance_root(estimate), series_, likelihood_);
    for (PathRival& rival : all) rival.gap = gap;
    return all;
  }

  Estimate held_at(Structure start, const std::vector<std::size_t>& inputs, double lag) {
    for (const std::size_t input : inputs) {
      Path& path = *start.paths[input];
      if (path.held == Held::none) path.transfer = with_slowest_lag(path.transfer, lag).value();
      path.transfer.theta.tail(1)(0) = std::log(lag);
      path.held = Held::last_lag;
    }
    return likelihood_.fit(start, {.steps = steps_when_held});
  }

  // A disturbance would pass through a slow lag too, and so one more term is allowed for nothing.
  Estimate with_slow_noise(Estimate plain, double lag) {
    const NoiseKind kind = plain.noise.kind;
    if (kind != NoiseKind::white && kind != NoiseKind::lag && kind != NoiseKind::second_order)
      return plain;
    const Vector residual = likelihood_.evaluate(plain).residual().cwiseProduct(series_.weights);
    const double time = std::log(std::min(lag, rows_ / 10));
    const double variance =
        std::log(residual.squaredNorm() / series_.samples() / (plain.sigma * plain.sigma)) - time;
    const Disturbance before = plain.noise;
    for (const double less : {0.0, 2.5}) {
      const Vector term{{time, variance - less}};
      Disturbance richer{
          kind == NoiseKind::white ? NoiseKind::lag : NoiseKind::second_order_and_lag,
          stacked(before.theta, term)};
      if (kind == NoiseKind::lag)
        richer = {NoiseKind::lag_and_walk, stacked(before.theta, term.tail(1))};
      Estimate found = likelihood_.fit(plain.with(richer), {.steps = steps_when_held});
      if (found.deviance < plain.deviance + (plain.noise.kind == kind ? 1 : 0))
        plain = std::move(found);
    }
    return plain;
  }

  // A slow lag's first state can take up any slow misfit. It is integrated out here, with the
  // spread that the input would give it, and not fitted.
  double marginal_deviance(const Estimate& point, double lag) {
    double prior = 0;
    for (const Layout::Place& place : Layout(point, series_).places) {
      if (point.paths[place.input]->held != Held::none && place.at_start > 0)
        prior += std::pow(point.beta(place.beta) / point.sigma, 2);
    }
    const double start = real(series_.starts().front());
    const Vector decay =
        (-(Eigen::ArrayXd::LinSpaced(series_.size(), 0, rows_ - 1) - start).max(0) / lag).exp();
    const NoiseFilter filter = point.noise.filter();
    const WhitenedSums sums =
        whiten_by_each({filter, filter, filter, filter}, series_.counted(), decay.data(), {});
    const double information = sums.ee[0] - sums.eo[0] * sums.eo[0] / sums.oo[0];
    return point.deviance + std::log1p(std::max(information, 0.0) * prior);
  }

  void profile(const std::vector<std::size_t>& inputs) {
    double logs = 0;
    for (const std::size_t input : inputs)
      logs += std::log(std::min(slowest_time(best_.paths[input]->transfer), 10 * rows_));
    const double middle = std::min(std::exp(logs / real(inputs.size())), 2 * rows_);
    const Estimate plain = held_at(best_, inputs, middle);
    if (!std::isfinite(plain.score)) return;
    const Estimate start = with_slow_noise(plain, middle);
    std::vector<std::pair<double, Estimate>> line{{marginal_deviance(start, middle), start}};
    double least = line[0].first;
    for (const double way : {-1, 1}) {
      Estimate point = start;
      double ratio = 1.5;
      double lag = middle * std::pow(ratio, way);
      while (lag > shortest_profiled * rows_ && lag < longest_profiled * rows_) {
        point = held_at(point, inputs, lag);
        if (!std::isfinite(point.score)) break;
        line.emplace_back(marginal_deviance(point, lag), point);
        least = std::min(least, line.back().first);
        if (line.back().first > least + widest_gap + 2) break;
        ratio = std::min(std::pow(ratio, 1.5), 2.5);
        lag *= std::pow(ratio, way);
      }
    }
    // The whole line may be a poor fit, as for an integrator, or for lags that are far from alike.
    for (const auto& [deviance, point] : line) {
      const double gap = std::max(deviance - least, point.deviance - best_.deviance);
      std::ranges::move(rivals_of(point, gap), std::back_inserter(rivals_));
    }
    // The line has few points, so its middle also counts with its lag free.
    if (inputs.size() == 1 && start.noise.kind != best_.noise.kind) {
      const Estimate richer = likelihood_.fit(best_.with(start.noise), {.steps = steps_when_held});
      std::ranges::move(rivals_of(richer, 0), std::back_inserter(rivals_));
    }
  }

  const Series& series_;
  Likelihood& likelihood_;
  double rows_;
  Estimate best_;
  std::vector<std::size_t> unseen_;
  std::vector<PathRival> rivals_;
};

}  // namespace

Contenders contenders_among(const std::vector<Estimate>& pool, const Series& series,
                            Likelihood& likelihood) {
  Field field(series, likelihood, pool.front());
  for (std::size_t input = 0; input < series.inputs.size(); ++input) field.test_path(input);
  for (std::size_t i = 0; i < std::min(pool.size(), most_structures); ++i) {
    if (pool[i].score != field.best().score) field.add(pool[i], pool.front());
  }
  field.profile_slow_lags();
  return field.result();
}

}  // namespace dmdc::box_jenkins
