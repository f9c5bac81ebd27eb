#include "core/families/paths/search/state_search.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/paths/search/masking.hpp"
#include "core/families/paths/search/neighbours.hpp"
#include "core/families/paths/search/noise_search.hpp"
#include "core/families/paths/search/scan.hpp"
#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

constexpr int most_rounds = 6;
constexpr int rounds_that_mask = 3;
constexpr int rounds_that_scan = 2;
// About a second, after which no further exchange of paths is begun.
constexpr double work_of_exchanges = 1.5e8;
// A fit goes on while it may come this near to the best score, and so be a rival.
constexpr double rival_reach = 15;
// A disturbance that scores this much worse on the present residual may still win once the paths
// follow it. A few steps of an input leave the paths far more room to do so.
constexpr double noise_reach = 40;
constexpr double noise_reach_when_quiet = 150;

// Whether two fits of like structures have come to the same place.
bool are_twins(const Estimate& a, const Estimate& b) {
  const auto near = [](const std::optional<Path>& p, const std::optional<Path>& q) {
    return !p || std::abs(p->transfer.dead() - q->transfer.dead()) <
                     std::max(1.0, 0.3 * p->transfer.quick());
  };
  return a.is_like(b) &&
         (std::abs(a.score - b.score) < 0.3 || std::ranges::equal(a.paths, b.paths, near));
}

bool has_long_dead_time(const Structure& structure) {
  return std::ranges::any_of(structure.paths, [](const std::optional<Path>& path) {
    return path && path->transfer.dead() > 2 + path->transfer.slowest();
  });
}

bool move_together(const Input& a, const Input& b) {
  constexpr double least_correlation = 0.7;
  const auto unit = [](const Vector& values) -> Vector {
    return (values.array() - values.mean()).matrix().normalized();
  };
  return std::abs(unit(a.values).dot(unit(b.values))) > least_correlation;
}

class StateSearch {
 public:
  StateSearch(Series& series, Likelihood& likelihood, double most_work)
      : series_(series), likelihood_(likelihood), most_work_(most_work) {
    for (std::size_t i = 0; i < series.inputs.size(); ++i) {
      if (series.inputs[i].moves) moving_.push_back(i);
    }
  }

  std::vector<Estimate> run() {
    mask_gross_readings(series_);
    Estimate leader = first_guess(Scan::lags);
    if (!std::isfinite(leader.score)) return {};
    if (has_long_dead_time(leader)) leader = better_of_late_and_soon(leader);
    pool_.clear();
    if (!settle(leader, rounds_that_mask)) return {};
    if (exchange_paths() && !settle(best(), 0)) return {};
    keep(likelihood_.fit(best()));
    return std::move(pool_);
  }

  Estimate refit(const Structure& structure) {
    mask_gross_readings(series_);
    // The first mask finds the lead, and the second the spikes in the residual that follows it.
    Estimate estimate = likelihood_.fit(structure, {.steps = 0});
    for (int pass = 0; pass < 2 && std::isfinite(estimate.score); ++pass) {
      mask_for(estimate, series_, likelihood_);
      estimate = likelihood_.fit(estimate);
    }
    keep(estimate);
    if (!pool_.empty()) toggle_rest();
    return pool_.empty() ? estimate : best();
  }

 private:
  const Estimate& best() const { return pool_.front(); }

  // Rounds of changes, until the best structure stays. Returns false if there is none.
  bool settle(Estimate leader, int masking_rounds, int rounds = most_rounds) {
    for (int round = 0; round < rounds; ++round) {
      if ((round < masking_rounds && mask_for(leader, series_, likelihood_)) || pool_.empty()) {
        if (!start_from(leader)) return false;
        leader = best();
      }
      improve(round);
      const bool stays = best().is_like(leader) && best().score > leader.score - 2;
      leader = best();
      if (round > 0 && stays) break;
    }
    return true;
  }

  // Of two inputs that move together, each can take the other's path, and no change of one path
  // leads back. So each way to share them out gets rounds of its own. Returns whether one leads.
  bool exchange_paths() {
    const double before = best().score;
    const double work_so_far = likelihood_.work();
    for (const std::size_t a : moving_) {
      for (const std::size_t b : moving_) {
        if (a == b || !move_together(series_.inputs[a], series_.inputs[b])) continue;
        const Estimate from = best();
        Structure alike = from;
        alike.paths[a] = from.paths[b];
        Structure exchanged = alike;
        exchanged.paths[b] = from.paths[a];
        const Estimate alone =
            likelihood_.fit(from.with(a, std::nullopt).with(b, std::nullopt), {.steps = 0});
        std::vector<Structure> starts{
            alike, with_scanned_lag(with_scanned_lag(alone, a, Scan::lags), b, Scan::lags)};
        if (a < b) starts.insert(starts.begin(), exchanged);
        for (const Structure& start : starts) {
          StateSearch other(series_, likelihood_, most_work_);
          if (likelihood_.work() > std::min(most_work_ / 2, work_of_exchanges + work_so_far) ||
              !other.settle({start}, 0, rounds_that_scan))
            continue;
          for (const Estimate& found : other.pool_) keep(found);
        }
      }
    }
    return best().score < before - 2;
  }

  void keep(const Estimate& estimate) {
    const auto is_twin = [&](const Estimate& other) { return are_twins(estimate, other); };
    const auto is_better_twin = [&](const Estimate& other) {
      return other.score <= estimate.score && is_twin(other);
    };
    if (!std::isfinite(estimate.score) || std::ranges::any_of(pool_, is_better_twin)) return;
    std::erase_if(pool_, is_twin);
    pool_.insert(std::ranges::upper_bound(pool_, estimate.score, {}, &Estimate::score), estimate);
  }

  Estimate try_out(const Structure& start, int steps = FitOptions().steps) {
    if (likelihood_.work() > most_work_) return {start};
    Estimate estimate = likelihood_.fit(start, {.bar = best().score + rival_reach, .steps = steps});
    keep(estimate);
    return estimate;
  }

  // Scores on other rows cannot be compared, so this empties the pool.
  bool start_from(const Structure& start) {
    pool_.clear();
    done_.clear();
    keep(likelihood_.fit(start));
    return !pool_.empty();
  }

  Structure with_lagged_noise(const Structure& structure) {
    NoiseSearch noise(series_, likelihood_.evaluate(structure).residual());
    return structure.with(noise.fit(NoiseKind::lag).noise);
  }

  // The best single lag for one input. Which that is depends on how slow the disturbance is.
  Estimate with_scanned_lag(const Estimate& so_far, std::size_t input, Scan kind) {
    std::vector<Disturbance> noises{
        {}, {NoiseKind::walk, Vector::Constant(1, -6)}, {NoiseKind::walk, Vector::Zero(1)}};
    if (so_far.paths[input]) noises.push_back(so_far.noise);
    const Target target(series_, likelihood_, so_far, input);
    Estimate leader = so_far.paths[input] ? so_far : Estimate{Structure(so_far)};
    std::vector<Transfer> tried;
    for (const Disturbance& noise : noises) {
      for (const Transfer& lag : scan(target, series_.inputs[input], noise, kind)) {
        const auto is_near = [&](const Transfer& other) {
          return std::abs(lag.dead() - other.dead()) <
                     1 + 0.3 * std::min(lag.slowest(), other.slowest()) &&
                 std::abs(lag.theta(1) - other.theta(1)) < 1.7;
        };
        if (std::ranges::any_of(tried, is_near)) continue;
        tried.push_back(lag);
        Structure start = so_far.with(input, lag).with(noise);
        start.paths[input]->starts_at_rest = series_.inputs[input].is_quiet;
        if (!std::isfinite(likelihood_.fit(start, {.steps = 0}).score)) continue;
        Estimate found =
            likelihood_.fit(with_lagged_noise(start), {.bar = leader.score, .steps = 10});
        if (found.score < leader.score) leader = std::move(found);
      }
    }
    return leader;
  }

  // Adds the inputs one at a time, and then passes over them again.
  Estimate first_guess(Scan kind) {
    Estimate guess{{.paths = std::vector<std::optional<Path>>(series_.inputs.size())}};
    for (int pass = 0; pass < (moving_.size() > 1 ? 2 : 1); ++pass) {
      for (const std::size_t input : moving_) guess = with_scanned_lag(guess, input, kind);
    }
    return guess;
  }

  // An input that repeats itself mimics a dead time of nearly its period. So a start without one
  // gets the same round, on the same rows.
  Estimate better_of_late_and_soon(const Estimate& late) {
    const Estimate soon = first_guess(Scan::short_dead);
    mask_for(late, series_, likelihood_);
    if (!start_from(late)) return late;
    Estimate leader = best();
    for (const Estimate* start : {&late, &soon}) {
      // A start that is no better than a far weaker path would be has no chance.
      constexpr double hopeless_share = 0.5;
      if (!start_from(*start) ||
          (start == &soon && best().score > leader.score + hopeless_share * series_.samples()))
        continue;
      toggle_rest();
      change_noise(false);
      for (const std::size_t input : moving_) change_path(input, false);
      if (best().score < leader.score) leader = best();
    }
    return leader;
  }

  void improve(int round) {
    if (round == 0) {
      toggle_rest();
      change_noise(false);
    }
    for (const std::size_t input : moving_) {
      if (is_new(input)) change_path(input, round < rounds_that_scan);
    }
    if (is_new(series_.inputs.size())) change_noise(true);
    toggle_rest();
  }

  // Whether this part has not yet been changed from about the present best.
  bool is_new(std::size_t part) {
    const auto is_same = [&](const auto& entry) {
      return entry.first == part && entry.second.is_like(best()) &&
             entry.second.score < best().score + 3;
    };
    if (std::ranges::any_of(done_, is_same)) return false;
    done_.emplace_back(part, best());
    return true;
  }

  void toggle_rest() {
    for (const std::size_t input : moving_) {
      Structure other = best();
      std::optional<Path>& path = other.paths[input];
      if (!path || !series_.inputs[input].is_quiet) continue;
      path->starts_at_rest = !path->starts_at_rest;
      try_out(other);
    }
  }

  void change_path(std::size_t input, bool scans) {
    const Estimate from = best();
    if (!from.paths[input]) return;
    std::vector<Transfer> starts;
    if (scans) {
      starts = scan(Target(series_, likelihood_, from, input), series_.inputs[input], from.noise,
                    Scan::shapes);
    }
    std::ranges::move(neighbours_of(from.paths[input]->transfer, real(series_.size())),
                      std::back_inserter(starts));
    for (const Transfer& start : starts) try_out(from.with(input, start));
  }

  void change_noise(bool tries_all) {
    const Estimate from = best();
    NoiseSearch alone(series_, likelihood_.evaluate(from).residual());
    const bool is_quiet = std::ranges::any_of(
        moving_, [&](std::size_t input) { return series_.inputs[input].is_quiet; });
    noises_[from.noise.kind] = from.noise.theta;
    for (const NoiseKind kind : noise_kinds) {
      if (kind == NoiseKind::second_order_and_lag && !tries_all) continue;
      const double fewer = real(from.noise.theta.size() - bounds_of(kind, series_.size()).rows());
      const double room = from.deviance + fewer * std::log(series_.samples()) +
                          (is_quiet ? noise_reach_when_quiet : noise_reach);
      const Estimate found = alone.fit(kind, noises_, room);
      noises_[kind] = found.noise.theta;
      if (found.deviance < (kind == from.noise.kind ? from.deviance - 1 : room))
        try_out(from.with(found.noise));
    }
    toggle_trend();
  }

  // A slow disturbance stands in for a trend, and so it is fitted afresh too.
  void toggle_trend() {
    if (best().with_trend(false).has_slope()) return;
    const Structure other = best().with_trend(!best().has_trend);
    try_out(other);
    if (other.noise.kind == NoiseKind::white) return;
    const Estimate plain = try_out(other.with(Disturbance()), 6);
    if (std::isfinite(plain.score)) try_out(with_lagged_noise(plain));
  }

  Series& series_;
  Likelihood& likelihood_;
  double most_work_;
  std::vector<std::size_t> moving_;
  std::vector<Estimate> pool_;  // The best first.
  std::vector<std::pair<std::size_t, Estimate>> done_;
  std::map<NoiseKind, Vector> noises_;  // The latest fit of each kind.
};

}  // namespace

std::vector<Estimate> search_structures(Series& series, Likelihood& likelihood, double most_work) {
  return StateSearch(series, likelihood, most_work).run();
}

Estimate refit(Structure structure, Series& series, Likelihood& likelihood) {
  for (std::size_t i = 0; i < structure.paths.size(); ++i) {
    std::optional<Path>& path = structure.paths[i];
    if (!series.inputs[i].moves) path.reset();
    if (path && !series.inputs[i].is_quiet) path->starts_at_rest = false;
  }
  return StateSearch(series, likelihood, std::numeric_limits<double>::infinity()).refit(structure);
}

}  // namespace dmdc::box_jenkins
