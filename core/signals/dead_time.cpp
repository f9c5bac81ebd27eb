#include "core/signals/dead_time.hpp"

#include <algorithm>

#include "core/signals/feedback.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A lag is left out if it lowers the deviance by less than this for each state. Chance gives 1.
constexpr double worth_of_a_lag = 3;
// An effect within the same snapshot counts from this share of the squared error.
constexpr double least_same_row = 0.01;

Index first_effect(const Vector& statistics, Index states) {
  Index best = 0;
  double least = 0;
  for (Index dropped = 1; dropped <= statistics.size(); ++dropped) {
    const double freedom = real(dropped * states);
    if (is_significant(statistics(dropped - 1), freedom)) return std::min(best + 1, longest_lag);
    if (const double score = statistics(dropped - 1) - worth_of_a_lag * freedom; score < least) {
      least = score;
      best = dropped;
    }
  }
  return 1;
}

}  // namespace

Lags find_dead_times(const Signals& signals) {
  Lags lags(static_cast<std::size_t>(signals.u.rows()), 1);
  if (lags.empty()) return lags;
  const LongRegression regression(signals);
  if (!regression.is_long_enough()) return lags;
  const Index states = signals.x.rows();
  for (Index i = 0; i < signals.u.rows(); ++i) {
    const double same_row = regression.statistics_from(i, 0, lags)(0);
    if (is_significant(same_row, real(states)) &&
        same_row > least_same_row * regression.samples() && !is_fed_back(regression, i, same_row))
      lags[static_cast<std::size_t>(i)] = 0;
  }
  for (Index i = 0; i < signals.u.rows(); ++i) {
    Index& lag = lags[static_cast<std::size_t>(i)];
    if (lag != 0) lag = first_effect(regression.statistics_from(i, 1, lags), states);
  }
  return lags;
}

}  // namespace dmdc
