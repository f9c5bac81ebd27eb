#include "core/trust/same_row.hpp"

#include <algorithm>
#include <cmath>

#include "core/fit/rank.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// If the states leave more of the input than this, a loop's test signal is strong enough to show.
constexpr double most_own_share = 0.5;
// A test signal may have a memory of so many snapshots. So many earlier inputs are tried beside it.
constexpr Index signal_lags = 8;
constexpr Index plant_lags = 4;
// Keeps states that repeat one another from being inverted.
constexpr double law_ridge = 1e-8;

Vector left_by_states(const Matrix& x, const Vector& input) {
  const Index m = x.rows();
  const Matrix states = (x.colwise() - x.rowwise().mean()).transpose();
  const Matrix R =
      triangle_of(stacked(beside(states, input), law_ridge * Matrix::Identity(m, m + 1)));
  return input - states * solve_upper(R.topLeftCorner(m, m), R.topRightCorner(m, 1));
}

// In a plant with a memory, earlier inputs move the states. Under a controller they tell nothing of
// what is left, which is the test signal.
bool follows_earlier_inputs(const Vector& left, const Vector& input) {
  constexpr Index last = signal_lags + plant_lags;
  const Index count = left.size() - signal_lags;
  Matrix rows(count, last + 1);
  for (Index lag = 1; lag <= signal_lags; ++lag) {
    rows.col(lag - 1) = left.segment(signal_lags - lag, count);
    if (lag <= plant_lags)
      rows.col(signal_lags + lag - 1) = input.segment(signal_lags - lag, count);
  }
  rows.col(last) = left.tail(count);
  const Vector parts = triangle_of(rows).col(last).tail(plant_lags + 1).cwiseAbs2();
  return parts.sum() > 0 &&
         beyond_chance(parts(plant_lags) / parts.sum(), plant_lags, real(count - signal_lags));
}

}  // namespace

bool is_white(const Vector& series) {
  constexpr Index lags = 4;
  constexpr double chance_deviations = 4;
  const double bound = chance_deviations / std::sqrt(real(series.size())) * series.squaredNorm();
  for (Index lag = 1; lag <= std::min(lags, series.size()); ++lag) {
    const Index count = series.size() - lag;
    if (std::abs(series.head(count).dot(series.tail(count))) > bound) return false;
  }
  return true;
}

MaybeFinding find_static_law(const Signals& signals, const Vector& input, const std::string& name) {
  if (input.size() <= 2 * (signal_lags + plant_lags)) return std::nullopt;
  const Vector left = left_by_states(signals.every_x(), input);
  if (left.squaredNorm() > most_own_share * input.squaredNorm() ||
      follows_earlier_inputs(left, input))
    return std::nullopt;
  return Finding{.seen = name +
                         " and the states move together within each snapshot, and nothing shows "
                         "which follows which, so the model may be the inverse of a controller",
                 .advice =
                     "if no controller sets that input, set input_lag to 0; otherwise add a "
                     "stronger test signal to it",
                 .biased = true};
}

}  // namespace dmdc
