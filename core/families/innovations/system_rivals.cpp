#include "core/families/innovations/system_rivals.hpp"

#include <cmath>

#include "core/families/innovations/most_likely.hpp"
#include "core/predictor/rival.hpp"
#include "core/signals/feedback.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A tail is this many times slower than the slowest mode, and the record this many times longer.
constexpr double tail_ratio = 8;
constexpr double least_tail_ratio = 3;

// The next order up or down, charged only as by Akaike.
std::optional<SystemRival> of_other_order(const InnovationModel& best, double cost,
                                          const ScoredSystem& other, const Signals& signals) {
  const Index order = other.system.order();
  const Index more = order - best.system.order();
  const double price =
      2 * real(count_unknowns(order, signals) - count_unknowns(order - more, signals));
  // A search leaves a higher order early, but a lower one is about as good as it gets.
  const double as_left = other.score - price_of(order, other.lags, signals);
  if (std::abs(more) > 1 || (more < 0 && as_left + price - cost > 2 * widest_gap))
    return std::nullopt;
  SystemRival rival{{.conditioning = best.conditioning,
                     .system = other.system,
                     .lags = other.lags,
                     .is_most_likely = true}};
  const System refined = refit(rival.model, signals);
  rival.gap = std::max(cost_of(refined, Aligned(signals, other.lags)).value + price - cost, 0.0);
  if (rival.model.covariance_root.cols() == 0 || !(rival.gap < widest_gap)) return std::nullopt;
  return rival;
}

// A controller holds a state still over long times, and so hides whatever is slow in the plant.
// This gives each output a slow lag of a fixed time, which the inputs and the noise may drive.
std::optional<SystemRival> with_slow_tails(const InnovationModel& best, const Signals& signals) {
  const System& own = best.system;
  const double slowest = -1 / std::log(std::abs(eigensystem(own.A).values(0)));
  const double time = std::min(tail_ratio * slowest, signals.effective_size() / tail_ratio);
  const Index r = own.order();
  const Index m = own.outputs();
  if (!(slowest > 0) || time < least_tail_ratio * slowest || !can_refine(r + m, signals))
    return std::nullopt;
  System system = own;
  system.A.conservativeResizeLike(std::exp(-1 / time) * Matrix::Identity(r + m, r + m));
  system.B = stacked(own.B, Matrix::Zero(m, own.B.cols()));
  system.C = beside(own.C, Matrix::Identity(m, m));
  system.K = stacked(own.K, Matrix::Zero(m, m));
  system.drift = stacked(own.drift, Vector::Zero(m));
  std::vector<Entry> entries = free_entries(own, signals.offset, best.is_disturbed);
  for (auto& [row, column] : entries) {
    row += row < r ? 0 : m;
    column += column < r ? 0 : m;
  }
  const Index constant = r + m + own.B.cols();
  for (Index row = r; row < r + m; ++row) {
    for (Index column = r + m; column <= constant + m; ++column) {
      if (column != constant) entries.push_back({row, column});
    }
  }
  // The errors of a spare mode cancel only at the system that they were worked out for.
  const Aligned aligned(signals, best.lags);
  Jacobian jacobian = jacobian_of(system, aligned, entries);
  for (const double damping : {1e-8, 1e-4, 1e-2}) {
    System moved = stepped(system, jacobian.of_parameters(jacobian.step(damping), system));
    if (!(cost_of(moved, aligned).value < jacobian.cost.value)) continue;
    system = std::move(moved);
    jacobian = jacobian_of(system, aligned, entries);
    break;
  }
  if (!jacobian.R.allFinite()) return std::nullopt;
  return SystemRival{{.conditioning = best.conditioning,
                      .system = system,
                      .lags = best.lags,
                      .covariance_root = jacobian.covariance_root(system)}};
}

}  // namespace

std::vector<SystemRival> rivals_of(const InnovationModel& best,
                                   const std::vector<ScoredSystem>& others,
                                   const Signals& signals) {
  std::vector<SystemRival> rivals;
  const auto keep = [&](std::optional<SystemRival> rival) {
    if (rival) rivals.push_back(*std::move(rival));
  };
  const double cost = cost_of(best.system, Aligned(signals, best.lags)).value;
  for (const ScoredSystem& other : others) keep(of_other_order(best, cost, other, signals));
  if (shows_feedback(signals)) keep(with_slow_tails(best, signals));
  return rivals;
}

}  // namespace dmdc
