#include "core/families/innovations/search/orders.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "core/families/innovations/search/starts.hpp"
#include "core/support/figures.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// The orders beyond the best that are tried before the search ends.
constexpr int worse_orders = 2;
constexpr std::size_t starts_refined = 2;
// A second start is refined unless its score is within this of the first one's.
constexpr double same_start = 1;
// The work of a step is about the readings times the square of the unknowns. One of this much takes
// about a second, and no larger one is taken.
constexpr double most_work_in_step = 1e10;
// Above this much, only the orders near that of the best start are refined.
constexpr double light_step = 3e8;
constexpr Index near_orders = 1;
// The fewest readings that a system needs for each of its unknowns.
constexpr double readings_per_unknown = 3;
constexpr Index high_order_step = 4;
// Another order takes the place of the one so far if its score is lower by this.
constexpr double clearly_better = 10;
// How much longer than the first effect a lag may turn out, and the length of a run, in such lags,
// from which it can spare its start.
constexpr Index spare_lags = 4;
constexpr Index lags_in_run = 10;
// Up to this order, a longer lag is tried for every input. A smooth one shows no first effect.
constexpr Index orders_for_any_lag = 2;
// The errors of a few hundred rounded readings are within this factor of what rounding should give.
constexpr double rounding_leeway = 1.07;
// The solver's steps in the trial of another lag.
constexpr int steps_for_a_lag = 8;

// A search is behind its competitor if its score is higher by this. It then gives up after this
// much work for each reading, which is some 50 steps at a low order.
constexpr double far_behind = 30;
constexpr double patience = 1.5e5;
constexpr double more_patience_with_flaws = 4;
// After a few seconds' work it also gives up, unless it leaves this share less of the squared
// error.
constexpr double long_search = 5e9;
constexpr double clear_lead = 0.1;

double work_of_step(Index order, const Signals& signals) {
  return real(signals.x.size()) * std::pow(real(count_unknowns(order, signals)), 2);
}

// The same with the passes of the filter, which outweigh it where the unknowns are few.
double whole_work_of_step(Index order, const Signals& signals) {
  constexpr double work_of_any_snapshot = 2000;
  constexpr double products_of_filter = 10;
  const double of_filter = products_of_filter * std::pow(real(order + signals.x.rows()), 3);
  return work_of_step(order, signals) + real(signals.size()) * (work_of_any_snapshot + of_filter);
}

class OrderSearch {
 public:
  OrderSearch(const Signals& signals, const Given& given, double& work_left)
      : signals_(signals),
        given_(given),
        work_left_(work_left),
        work_at_first_(work_left),
        starts_(signals_, given) {
    const Lags plain(static_cast<std::size_t>(signals.u.rows()), 1);
    first_effects_ = given.lags ? *given.lags : given.first_effects;
    if (!given.lags && !plain.empty()) pass_over_unknown_inputs();
    starts_.add_short_memories(first_effects_);
    if (!given.lags && first_effects_ != plain) starts_.add_short_memories(plain);
  }

  std::optional<ScoredSystem> run() {
    if (given_.order) return of_given_order(*given_.order);
    survey();
    if (best_.empty()) return std::nullopt;
    if (is_near_the_top()) try_high_orders();
    for (Index order = 1; can_try(order) && can_refine(order, signals_); ++order) {
      const Index leading = leader().system.order();
      if (order > leading + worse_orders || (work_left_ > 0 && gives_up())) break;
      if (work_of_step(order, signals_) <= light_step || order + near_orders >= leading)
        refine_order(order);
      if (best_.contains(order) && leaves_only_rounding(best_[order].system)) return best_[order];
    }
    go_down();
    if (is_near_the_top()) try_high_orders();

    const auto so_far = best_.find(given_.order_so_far.value_or(0));
    const bool stays = so_far != best_.end() && so_far->second.score < bar() + clearly_better;
    const ScoredSystem& low = stays ? so_far->second : leader();
    if (high_ && !stays && high_->score < low.score) return high_;
    return can_refine(low.system.order(), signals_) ? low
                                                    : starts_.with_covariance(low.system.order());
  }

  std::vector<ScoredSystem> others_than(const ScoredSystem& best) const {
    std::vector<ScoredSystem> others;
    for (const auto& [order, other] : best_) {
      if (order != best.system.order() && can_refine(order, signals_)) others.push_back(other);
    }
    return others;
  }

 private:
  double readings() const {
    const auto is_read = !signals_.x.array().isNaN();
    return is_read.cast<double>().colwise().sum().matrix().dot(signals_.weights);
  }

  // By how much the best system so far scores better than the competitor.
  double lead() const {
    if (!given_.competitor || best_.empty()) return unbounded;
    return given_.competitor->cost_a_reading * readings() + given_.competitor->price - bar();
  }

  bool is_behind() const { return lead() < -far_behind; }

  bool gives_up() const {
    if (work_left_ <= 0) return true;
    const bool has_hope = given_.competitor && given_.competitor->is_flawed;
    const double work = work_at_first_ - work_left_;
    if (work <= patience * (has_hope ? more_patience_with_flaws : 1) * real(signals_.x.size()))
      return false;
    return is_behind() || (work > long_search && lead() < clear_lead * readings());
  }

  // A longer lag needs inputs from before a run began. So that this does not count against it, no
  // system is scored on the snapshots that those reach.
  void pass_over_unknown_inputs() {
    const Index count = std::ranges::max(first_effects_) + spare_lags;
    for (const Run& run : signals_.runs) {
      if (count > spare_lags + 1 && run.length > lags_in_run * count)
        signals_.weights.segment(run.first, count).setZero();
    }
  }

  bool is_affordable(Index order) const {
    return readings_per_unknown * real(order * (signals_.x.rows() + signals_.u.rows() + 1)) <=
           signals_.effective_size() * real(signals_.x.rows());
  }

  // A higher order could then only follow the rounding.
  bool leaves_only_rounding(const System& system) const {
    return signals_.is_thinned() && (system.noise.colwise().norm().transpose().array() <
                                     rounding_leeway * signals_.rounding.array())
                                        .all();
  }

  bool is_near_the_top() const {
    return leader().system.order() + worse_orders > highest_refined_order;
  }

  // The best score so far.
  double bar() const { return high_ ? std::min(high_->score, leader().score) : leader().score; }

  // The best of the low orders.
  const ScoredSystem& leader() const {
    return std::ranges::min_element(best_, {}, [](const auto& entry) { return entry.second.score; })
        ->second;
  }

  double score_at(Index order) const {
    return best_.contains(order) ? best_.at(order).score : std::numeric_limits<double>::infinity();
  }

  void keep(const ScoredSystem& candidate) {
    if (candidate.score < score_at(candidate.system.order()))
      best_[candidate.system.order()] = candidate;
  }

  const std::vector<ScoredSystem>& starts_of(Index order) {
    if (!scored_.contains(order)) {
      scored_[order] = starts_.of_order(order);
      if (!scored_[order].empty()) keep(scored_[order].front());
    }
    return scored_[order];
  }

  bool can_try(Index order) const {
    return order <= std::min(highest_refined_order, starts_.largest_order()) &&
           (order == 1 || is_affordable(order));
  }

  // The starts as they are give a score that any other system has to beat.
  void survey() {
    for (Index order = 1; can_try(order); ++order) {
      if (!best_.empty() && order > leader().system.order() + worse_orders) break;
      starts_of(order);
    }
  }

  void charge(const Refined& result) {
    work_left_ -= std::max(result.steps, 1) * whole_work_of_step(result.system.order(), signals_);
  }

  ScoredSystem refined(const System& start, const Lags& lags, double bar,
                       int steps = SolverOptions().steps) {
    // Its score stays infinite, so it is never kept.
    if (gives_up()) return {.system = start, .lags = lags};
    const double price = price_of(start.order(), lags, signals_);
    Refined result = refine(start, Aligned(signals_, lags), {.steps = steps, .bar = bar - price});
    charge(result);
    return {.system = std::move(result.system), .lags = lags, .score = result.cost + price};
  }

  // Moves one input's lag for as long as that pays, in strides that double.
  bool move_lag(ScoredSystem& candidate, std::size_t input, Index direction) {
    bool moved = false;
    for (Index stride = 1;;) {
      Lags lags = candidate.lags;
      lags[input] = std::clamp<Index>(lags[input] + direction * stride, 1, longest_lag);
      if (lags == candidate.lags) return moved;
      // The price of having a dead time at all is weighed at the end.
      const Index order = candidate.system.order();
      const double to_beat = candidate.score + price_of(order, lags, signals_) -
                             price_of(order, candidate.lags, signals_);
      ScoredSystem trial =
          refined(candidate.system, lags, std::max(to_beat, candidate.score), steps_for_a_lag);
      if (trial.score < std::max(to_beat - same_start, candidate.score)) {
        candidate = std::move(trial);
        moved = true;
        stride *= 2;
      } else if (std::exchange(stride, 1) == 1) {
        return moved;
      }
    }
  }

  // Keeps the candidate, with better lags if there are any.
  void keep_with_best_lags(ScoredSystem candidate) {
    keep(candidate);
    for (std::size_t i = 0;
         i < first_effects_.size() && !given_.lags && std::isfinite(candidate.score); ++i) {
      if (first_effects_[i] == 0 ||
          (first_effects_[i] == 1 && candidate.system.order() > orders_for_any_lag))
        continue;
      ScoredSystem moved = candidate;
      if (!move_lag(moved, i, -1)) move_lag(moved, i, 1);
      if (moved.score < candidate.score) candidate = std::move(moved);
    }
    keep(candidate);
  }

  ScoredSystem refined_start(const ScoredSystem& start) {
    ScoredSystem result = refined(start.system, start.lags, bar());
    if (!signals_.is_thinned() || gives_up()) return result;
    // Coarse readings give starts whose gain follows the rounding, and is hard to refine away.
    const std::optional<Refined> plain =
        refine_undisturbed(start.system, Aligned(signals_, start.lags), {});
    if (!plain) return result;
    charge(*plain);
    return std::min(result, refined(plain->system, start.lags, bar()),
                    [](const auto& a, const auto& b) { return a.score < b.score; });
  }

  // Refines the best starts, and at least one with each set of lags.
  void refine_order(Index order) {
    const bool light = work_of_step(order, signals_) <= light_step;
    std::map<Lags, ScoredSystem> by_lags;
    std::size_t count = 0;
    double last = 0;
    for (const ScoredSystem& start : starts_of(order)) {
      if (by_lags.contains(start.lags) &&
          !(light && count < starts_refined && start.score > last + same_start))
        continue;
      ++count;
      last = start.score;
      ScoredSystem result = refined_start(start);
      keep(result);
      if (!by_lags.contains(start.lags) || result.score < by_lags[start.lags].score)
        by_lags[start.lags] = std::move(result);
    }
    // A first effect that is off by one may do no better than none, until it is moved.
    for (const auto& [lags, candidate] : by_lags) {
      if (order <= leader().system.order() &&
          (lags == first_effects_ || candidate.score <= score_at(order)))
        keep_with_best_lags(candidate);
    }
  }

  // After a rough start, a spare mode may stay in a system whose other modes are right.
  void go_down() {
    for (Index order = best_.rbegin()->first; order > 1; --order) {
      if (order < leader().system.order() || gives_up()) break;
      if (!best_.contains(order)) continue;
      const ScoredSystem whole = best_[order];
      const Aligned aligned(signals_, whole.lags);
      const Eigensystem eigen = eigensystem(whole.system.A);
      std::map<Index, std::pair<double, System>> lighter;
      for (Index i = 0; i < order && eigen.left.allFinite(); ++i) {
        if (eigen.values(i).imag() < 0 || (order == 2 && eigen.values(i).imag() > 0)) continue;
        System system = with_stable_filter(without_mode(whole.system, eigen, i));
        const double cost = settle_noise(system, aligned);
        const auto held = lighter.find(system.order());
        if (std::isfinite(cost) && (held == lighter.end() || cost < held->second.first))
          lighter[system.order()] = {cost, system};
      }
      for (const auto& [lower, entry] : lighter) {
        if (!can_refine(lower, signals_)) continue;
        const ScoredSystem result = refined(entry.second, whole.lags, bar());
        if (result.score < score_at(lower) - same_start) keep_with_best_lags(result);
        keep(result);
      }
    }
  }

  void try_high_orders() {
    if ((is_behind() && !given_.competitor->is_flawed) || std::exchange(tried_high_, true)) return;
    Starts starts(signals_, given_);
    starts.add_long_memories(leader().lags);
    std::map<Index, double> scores;
    const auto score = [&](Index order) {
      if (order < 1 || !is_affordable(order) || scores.contains(order)) return;
      const std::vector<ScoredSystem> all = starts.of_order(order);
      if (!all.empty()) scores[order] = all.front().score;
    };
    const auto leading = [&] {
      return std::ranges::min_element(scores, {}, [](const auto& entry) { return entry.second; })
          ->first;
    };
    for (Index order = highest_refined_order; order <= highest_order; order += high_order_step) {
      score(std::min(order, starts.largest_order()));
      if (!scores.empty() && order >= leading() + worse_orders * high_order_step) break;
    }
    if (scores.empty()) return;
    for (Index step = high_order_step / 2; step > 0; step /= 2) {
      const Index middle = leading();
      score(middle - step);
      score(middle + step);
    }
    const Index so_far = given_.order_so_far.value_or(0);
    score(so_far);
    const bool stays =
        scores.contains(so_far) && scores[so_far] < scores[leading()] + clearly_better;
    high_ = starts.with_covariance(stays ? so_far : leading());
  }

  std::optional<ScoredSystem> of_given_order(Index wanted) {
    if (wanted > std::min(highest_refined_order, starts_.largest_order()))
      starts_.add_long_memories(first_effects_);
    const Index order = std::min(wanted, starts_.largest_order());
    if (order == 0 || starts_of(order).empty()) return std::nullopt;
    if (!can_refine(order, signals_)) return starts_.with_covariance(order);
    refine_order(order);
    return best_[order];
  }

  Signals signals_;
  const Given& given_;
  double& work_left_;
  double work_at_first_;
  Lags first_effects_;
  Starts starts_;
  std::map<Index, std::vector<ScoredSystem>> scored_;  // The starts of each order.
  std::map<Index, ScoredSystem> best_;                 // Of each low order, refined or not.
  std::optional<ScoredSystem> high_;
  bool tried_high_ = false;
};

}  // namespace

bool can_refine(Index order, const Signals& signals) {
  return order <= highest_refined_order && work_of_step(order, signals) <= most_work_in_step;
}

double price_of(Index order, const Lags& lags, const Signals& signals) {
  // A lag is the best of many, so it costs as much as two entries.
  const auto dead_times = std::ranges::count_if(lags, [](Index lag) { return lag != 1; });
  // A run's first state gains 1 for each entry by chance, and tells nothing of the other runs.
  constexpr double price_of_a_first_state = 3;
  const auto starts = std::ranges::count_if(signals.runs, has_fitted_start);
  return real(count_unknowns(order, signals) + order + 2 * dead_times) *
             std::log(signals.effective_size()) +
         price_of_a_first_state * real(order * starts);
}

std::optional<FoundSystems> search_orders(const Signals& signals, const Given& given,
                                          double& work_left) {
  OrderSearch search(signals, given, work_left);
  const std::optional<ScoredSystem> best = search.run();
  if (!best) return std::nullopt;
  return FoundSystems{*best, search.others_than(*best)};
}

}  // namespace dmdc
