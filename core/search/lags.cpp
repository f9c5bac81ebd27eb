#include "core/search/lags.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/search/banks.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// The regression goes so many lags beyond the longest, and then on through so many filters.
constexpr Index further_lags = 4;
constexpr Index slow_filters = 6;
constexpr Index state_delays = 6;
// A run of this many times the lags can spare its start, where the earlier inputs are not known.
constexpr Index lags_in_long_run = 20;
// It has at most so many regressors for the inputs, and so many snapshots for each.
constexpr Index most_input_regressors = 640;
constexpr double snapshots_per_regressor = 4;
// Keeps regressors that repeat one another from explaining their own round-off.
constexpr double repeat_ridge = 1e-8;
// A lag is left out if it lowers the cost by less than this for each state. Chance gives 1.
constexpr double worth_of_a_lag = 3;
// An effect within the same snapshot counts from this share of the squared error.
constexpr double least_same_row = 0.01;
// From this rise of the cost for each snapshot, it is over half of the squared error.
constexpr double dominant_same_row = 0.7;

bool is_beyond_chance(double gain, double freedom) {
  constexpr double deviations = 4;
  constexpr double margin = 12;
  return gain > freedom + deviations * std::sqrt(2 * freedom) + margin;
}

std::vector<Index> places(Index first, Index count) {
  std::vector<Index> all(static_cast<std::size_t>(count));
  std::iota(all.begin(), all.end(), first);
  return all;
}

// The triangle of these columns of R, in this order.
Matrix reordered(const Matrix& R, const std::vector<Index>& columns) {
  const Matrix chosen = R(Eigen::all, columns);
  const Vector ridge = repeat_ridge * chosen.colwise().norm().cwiseMax(1);
  return triangle_of(stacked(chosen, ridge.asDiagonal()));
}

// For the last `count` regressors of R: what the cost rises by when the last 1, 2, … are left out.
Vector losses(const Matrix& R, Index count, Index targets, double samples) {
  Matrix left = R.bottomRightCorner(targets, targets);
  const double least = log_det(left);
  Vector loss(count);
  for (Index i = 0; i < count; ++i) {
    Matrix row = R.row(R.rows() - targets - 1 - i).tail(targets);
    fold(left, row);
    loss(i) = (samples - real(R.rows())) * (log_det(left) - least);
  }
  return loss;
}

// The regression of the states on their past, and on each input from lag 0 on.
struct LongRegression {
  explicit LongRegression(const Signals& given) : signals(&given) {
    const Index m = given.x.rows();
    const Index l = given.u.rows();
    const auto room = static_cast<Index>(given.effective_size() / snapshots_per_regressor);
    const Index slowest = given.longest_run() / 8;
    const Index each = std::min(most_input_regressors, 2 * room / 3) / l;
    const Index filters = std::min(slow_filters, each / 4);
    delays = std::min({longest_lag + 1 + further_lags, each - filters, given.longest_run() / 3});
    if (delays <= further_lags) return;
    const Index of_state = std::max<Index>(room / 3 / m, 1);
    states = Bank::of_delays(std::min(state_delays, of_state))
                 .with_filters(std::min(slow_filters, of_state - state_delays), slowest);
    inputs = Bank::of_delays(delays).with_filters(filters, slowest);
    std::vector banks(static_cast<std::size_t>(m), states);
    banks.resize(static_cast<std::size_t>(m + l), inputs);
    const Aligned early(given, Lags(static_cast<std::size_t>(l), 0));
    rows = fold_banks(stacked(given.every_x(), early.u.values), banks, given,
                      given.longest_run() > lags_in_long_run * delays ? delays : states.delays());
  }

  bool is_long_enough() const { return rows.samples > 2 * real(rows.R.cols()); }
  Index state_column(Index i) const { return 1 + i * states.size(); }
  Index input_column(Index i) const { return state_column(signals->x.rows()) + i * inputs.size(); }

  // The losses as the lags of input i are left out, from `nearest` on. The other inputs have no
  // lag 0, unless `lags` gives it to them.
  Vector losses_from(Index i, Index nearest, const Lags& lags) const {
    std::vector<Index> columns = places(0, rows.R.cols());
    const Index targets = signals->x.rows();
    std::erase_if(columns, [&](Index c) {
      for (Index other = 0; other < signals->u.rows(); ++other) {
        if (c == input_column(other) && lags[static_cast<std::size_t>(other)] != 0) return true;
      }
      return c >= input_column(i) && c < input_column(i) + delays;
    });
    for (Index lag = delays - 1; lag >= nearest; --lag)
      columns.insert(columns.end() - targets, input_column(i) + lag);
    return losses(reordered(rows.R, columns), delays - nearest, targets, rows.samples);
  }

  // The columns of the constant, and of so many earlier values of each input and each state.
  std::vector<Index> past_columns(Index input_lags, Index state_lags) const {
    std::vector<Index> columns{0};
    const auto add = [&](Index first, Index count) {
      std::ranges::copy(places(first, count), std::back_inserter(columns));
    };
    for (Index c = 0; c < signals->u.rows(); ++c) add(input_column(c) + 1, input_lags);
    for (Index c = 0; c < signals->x.rows(); ++c) add(state_column(c), state_lags);
    return columns;
  }

  double cost_of_input(Index i, std::vector<Index> columns) const {
    columns.push_back(input_column(i));
    return rows.samples * log_det(reordered(rows.R, columns).bottomRightCorner(1, 1));
  }

  // Whether the earlier states tell anything of input i that all the earlier inputs do not. Without
  // feedback they cannot, though they may sum up those inputs in fewer numbers.
  bool states_tell_more(Index i) const {
    constexpr double lenient_deviations = 4;
    const double alone = cost_of_input(i, past_columns(inputs.size() - 1, 0));
    return std::ranges::any_of(std::array{Index{1}, states.size()}, [&](Index state_lags) {
      const double freedom = real(state_lags * signals->x.rows());
      return alone - cost_of_input(i, past_columns(inputs.size() - 1, state_lags)) >
             freedom + lenient_deviations * std::sqrt(2 * freedom);
    });
  }

  // Whether input i is better told with the earlier states than by the earlier inputs alone.
  bool follows_states(Index i) const {
    const auto score = [&](Index input_lags, Index state_lags) {
      const std::vector<Index> columns = past_columns(input_lags, state_lags);
      return cost_of_input(i, columns) + real(columns.size() + 1) * std::log(rows.samples);
    };
    double alone = score(0, 0);
    double with_states = std::numeric_limits<double>::infinity();
    for (Index lags = 1; lags < delays; lags *= 2) {
      alone = std::min(alone, score(lags, 0));
      for (const Index state_lags : {Index{1}, std::min(lags, states.size())})
        with_states = std::min({with_states, score(lags, state_lags), score(lags - 1, state_lags)});
    }
    return with_states < alone;
  }

  // Such an input cannot follow most of the states' errors, which come with every snapshot.
  bool is_mostly_held(Index i) const {
    const auto u = signals->u.row(i).array();
    return 2 * (u.head(u.size() - 1) == u.tail(u.size() - 1)).count() >= u.size();
  }

  // `same_row` is what the cost rises by without the input's value in the same snapshot. Where that
  // is most of the error, a wrong refusal of lag 0 ruins the model, and so more proof is needed.
  bool is_fed_back(Index i, double same_row) const {
    return follows_states(i) && (same_row < dominant_same_row * rows.samples ||
                                 (states_tell_more(i) && !is_mostly_held(i)));
  }

  const Signals* signals;
  Index delays = 0;
  Bank states, inputs;
  BankRows rows;
};

Index first_effect(const Vector& loss, Index targets) {
  Index best = 0;
  double least = 0;
  for (Index dropped = 1; dropped <= loss.size(); ++dropped) {
    const double freedom = real(dropped * targets);
    if (is_beyond_chance(loss(dropped - 1), freedom)) return std::min(best + 1, longest_lag);
    if (const double score = loss(dropped - 1) - worth_of_a_lag * freedom; score < least) {
      least = score;
      best = dropped;
    }
  }
  return 1;
}

}  // namespace

Lags first_effects(const Signals& signals) {
  Lags lags(static_cast<std::size_t>(signals.u.rows()), 1);
  if (lags.empty()) return lags;
  const LongRegression regression(signals);
  const double samples = regression.rows.samples;
  if (!regression.is_long_enough()) return lags;
  const Index targets = signals.x.rows();
  for (Index i = 0; i < signals.u.rows(); ++i) {
    const double loss = regression.losses_from(i, 0, lags)(0);
    if (is_beyond_chance(loss, real(targets)) && loss > least_same_row * samples &&
        !regression.is_fed_back(i, loss))
      lags[static_cast<std::size_t>(i)] = 0;
  }
  for (Index i = 0; i < signals.u.rows(); ++i) {
    Index& lag = lags[static_cast<std::size_t>(i)];
    if (lag != 0) lag = first_effect(regression.losses_from(i, 1, lags), targets);
  }
  return lags;
}

bool shows_feedback(const Signals& signals) {
  if (signals.u.rows() == 0 || signals.x.rows() == 0) return false;
  const LongRegression regression(signals);
  for (Index i = 0; i < signals.u.rows() && regression.is_long_enough(); ++i) {
    const Lags usual(static_cast<std::size_t>(signals.u.rows()), 1);
    if (regression.is_fed_back(i, regression.losses_from(i, 0, usual)(0))) return true;
  }
  return false;
}

}  // namespace dmdc
