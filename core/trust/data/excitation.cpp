#include "core/trust/data/excitation.hpp"

#include <algorithm>
#include <cmath>

#include "core/signals/feedback.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// Controllers of up to this order are found, which covers PID with a filter and a delay.
constexpr Index longest_memory = 4;
// This test finds a loop by the lack of a signal, so it needs pairs enough to have seen one.
constexpr double pairs_per_instrument = 8;
// The limit on the directions of the state, and on the inputs, which bounds the time.
constexpr Index most_tried = 8;
// What is left of an input below this share of its size is nothing.
constexpr double negligible_part = 1e-6;
// An input follows exactly if the states explain this share of what is new in it.
constexpr double exact_share = 0.98;
// Two snapshots explain at least this share of such an input, if it has no memory.
constexpr double nearly_all = 0.8;
// Through sensor noise, the states explain at least this share.
constexpr double noisy_share = 0.25;
// A smaller share than this tells of no signal.
constexpr double least_signal_share = 0.01;
// The noise of a few snapshots together is not white, so chance explains more of it.
constexpr double noise_spread = 1.3;
// The record speaks for the whole fit, unless the input had this many times more motion of its own
// over all the pairs.
constexpr double once_excited = 2;

// One input, and the states that it may follow.
struct Loop {
  Vector floor() const { return Vector::Constant(1, negligible_part * size); }

  const RecordSeries& record;
  const Matrix& directions;
  const Matrix& states;
  Index index;
  Matrix input;
  double size;   // Its root mean square.
  Index newest;  // The lag of the latest state that it cannot have moved.
};

// The input on its own past, and then on the latest states.
Regression on_own_past(const Loop& loop) {
  const Sample pairs =
      loop.record.pairs.where([&](Index j) { return loop.record.pairs.depth(j) >= 2; });
  return {pairs,
          {{Part(loop.input, 1, 2)}, {Part(loop.states, loop.newest, 1)}},
          pairs.now(loop.input),
          loop.floor()};
}

// Whether what is new in the input comes from the latest states, and from nothing else.
bool follows_a_controller(const Loop& loop) {
  const Sample& all = loop.record.pairs;
  const auto width = static_cast<double>(2 * (loop.states.cols() + 1));
  const Index memory = std::min(
      longest_memory, static_cast<Index>(all.effective_size() / pairs_per_regressor / width));
  if (memory == 0) return false;
  const Sample pairs = all.where([&](Index j) { return all.depth(j) >= 2 * memory; });
  // In an open loop, the older states and the inputs since then tell what the latest states do.
  const Regression regression(
      pairs,
      {{Part(loop.input, 1, 2 * memory), Part(loop.states, memory + 1, 2 * memory)},
       {Part(loop.states, 1, memory)},
       {Part(loop.states, loop.newest, 0)}},
      pairs.now(loop.input), loop.floor());
  const LikelihoodRatio recent = regression.test(1, 2);
  if (recent.share > exact_share && recent.is_significant()) return true;

  // A controller may see the states without the noise that they are logged with. The input's own
  // past then tells more than the log does, which it could not if a signal were added to it.
  const LikelihoodRatio past = regression.test(1);
  const LikelihoodRatio present = regression.test(2);
  return present.share > noisy_share && present.is_significant() &&
         !past.matters(least_signal_share);
}

// Whether the input is a combination of `window` snapshots, but for their sensor noise. That noise
// is not in the snapshots before and after, which therefore serve as instruments.
bool follows_clean_states(const Loop& loop, Index window) {
  const Sample& all = loop.record.pairs;
  const Index last = loop.newest + window - 1;
  const Index beyond = window + 1;
  const Sample pairs = all.where([&](Index j) { return all.depth(j) >= last; });
  const Stage instruments{Part(loop.states, last + 1, last + beyond),
                          Part(loop.states, loop.newest - beyond, loop.newest - 1),
                          Part(loop.input, 1, 2), Part(loop.input, -2, -1)};
  if (pairs.effective_size() < pairs_per_instrument * static_cast<double>(columns_in(instruments)))
    return false;

  const Matrix states = pairs.lags(loop.states, loop.newest, last);
  const Matrix input = pairs.now(loop.input);
  const Index count = states.cols();
  const Matrix clean = Regression(pairs, {instruments}, taken(pairs, {Part(states), Part(input)}),
                                  Vector::Ones(count + 1))
                           .explained_by(0);
  const Vector to_unit =
      states.colwise().norm().cwiseMax(negligible_part * loop.size).cwiseInverse();
  const Svd found = svd(clean.leftCols(count) * to_unit.asDiagonal());
  const Index rank = found.count_above(negligible_part);
  const Matrix along =
      (found.U.leftCols(rank).transpose() * clean.col(count)).cwiseQuotient(found.sigma.head(rank));
  const Matrix rest =
      input - states * Matrix(to_unit.asDiagonal() * found.V.leftCols(rank) * along);
  if (2 * rest.squaredNorm() > input.squaredNorm()) return false;
  return !Regression(pairs, {instruments}, rest, loop.floor())
              .test(0)
              .is_significant({.inflation = noise_spread});
}

// Whether the input had much more motion of its own before the record began.
bool was_excited_earlier(const Loop& loop) {
  const RecordSeries& record = loop.record;
  const PairData& data = record.subject.data;
  const Sample& pairs = record.pairs;
  const Layout& layout = data.layout;
  const Matrix rows = data.Z.transpose();
  const Matrix input = rows.col(layout.input(0) + loop.index);
  const Svd states = left_svd(rows.middleCols(layout.state(0), layout.k) * loop.directions);
  const Matrix along = states.U.leftCols(states.count_above(data.round_off(data.X_rows())));
  // The first row holds the means.
  const double in_all =
      (input - along * Matrix(along.transpose() * input)).bottomRows(rows.rows() - 1).norm() /
      data.size(0);
  const Regression in_record(
      pairs, {{Part(loop.states, 1, 1)}},
      pairs.lags(record.u.col(loop.index), record.input_lag, record.input_lag), loop.floor());
  return data.pairs > record.x.rows() &&
         in_all * in_all >
             once_excited * in_record.left_before(1).squaredNorm() / pairs.weights.squaredNorm() +
                 loop.floor().squaredNorm();
}

MaybeFinding dependence_in(const Loop& loop) {
  if (loop.size <= loop.record.subject.data.tolerance * std::abs(loop.record.u_mean(loop.index)) ||
      is_mostly_held(loop.input(loop.record.pairs.rows, 0)))
    return std::nullopt;
  const Regression own_past = on_own_past(loop);
  // A controller that only passes sensor noise on has an output without memory.
  const bool has_memory = own_past.test(0).is_significant();
  if (!has_memory && own_past.test(1).share < nearly_all) return std::nullopt;

  // Two snapshots of any one channel span a sine.
  const bool is_sine = own_past.test(0).share > 1 - negligible_part;
  const Index window = std::clamp<Index>(loop.record.delays, is_sine ? 2 : 1, longest_memory);
  const bool controlled = follows_a_controller(loop);
  if (!(controlled || (has_memory && follows_clean_states(loop, window))) ||
      was_excited_earlier(loop))
    return std::nullopt;
  return Finding{
      .seen = text(loop.record.subject.names.input(loop.index),
                   controlled
                       ? " follows from the states and its own past, as a controller's output does"
                       : " follows from the states but for their noise, as under pure feedback or "
                         "one steady sine",
                   ", so the data cannot tell A from B and the model may be far off"),
      .advice =
          "add an independent signal to the input or the set point, make it stronger or faster, or "
          "set known_B",
      .biased = true,
      .input = loop.index};
}

}  // namespace

MaybeFinding find_dependent_input(const RecordSeries& record) {
  if (!record.is_long_enough || record.subject.data.known_B || record.directions.cols() == 0)
    return std::nullopt;
  const Matrix directions =
      record.directions.leftCols(std::min(most_tried, record.directions.cols()));
  const Matrix states = record.x * directions;
  for (Index i = 0; i < std::min(most_tried, record.u.cols()); ++i) {
    const Matrix input = record.u_as_given.col(i);
    MaybeFinding finding =
        dependence_in({.record = record,
                       .directions = directions,
                       .states = states,
                       .index = i,
                       .input = input,
                       .size = record.pairs.now(input).norm() / record.pairs.weights.norm(),
                       .newest = record.lags[static_cast<std::size_t>(i)] == 0 ? 1 : 0});
    if (finding) return finding;
  }
  return std::nullopt;
}

}  // namespace dmdc
