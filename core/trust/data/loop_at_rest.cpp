#include "core/trust/data/loop_at_rest.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>

#include "core/stats/quantile.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr Index most_loop_channels = 12;
constexpr Index least_blocks = 20;
constexpr Index least_loop_moves = 7;

// The change of a series' mean from each `length` rows to the next, less the mean of that.
Vector block_changes(const Vector& series, Index length) {
  Vector sums = Vector::Zero(series.size() + 1);
  const Vector centred = series.array() - series.mean();
  std::partial_sum(centred.begin(), centred.end(), sums.begin() + 1);
  const Index count = sums.size() - 2 * length;
  const Vector changes = sums.tail(count) - 2 * sums.segment(length, count) + sums.head(count);
  return changes.array() - changes.mean();
}

// How well a PI law explains an input's changes, in shares of their variance.
struct Law {
  double unexplained = 1;
  double integral = 0;          // Negative if it works against the proportional part.
  bool has_rare_jumps = false;  // Whether what it leaves comes in a few steps, as a set point's do.
};

Law law_over(Index length, const Vector& state, const Vector& integral, const Vector& input) {
  const Vector changes = block_changes(input, length).normalized();
  const Vector P = block_changes(state, length).normalized();
  const Vector I = block_changes(integral, length).normalized();
  const double overlap = P.dot(I);
  const double kp = (P.dot(changes) - overlap * I.dot(changes)) / (1 - overlap * overlap);
  const double ki = I.dot(changes) - overlap * kp;
  const Vector left = changes - kp * P - ki * I;
  // The median size of Gaussian noise is two thirds of its root mean square.
  const double usual = quantile_of(left.cwiseAbs(), 0.5) * std::sqrt(real(left.size()));
  return {.unexplained = left.squaredNorm(),
          .integral = kp * ki > 0 || kp * kp < 0.1 * ki * ki ? ki * ki : -ki * ki,
          .has_rare_jumps = usual < 0.2 * left.norm()};
}

// Such as a position beside its speed. Feedback from it is no integral action.
bool is_another_state(const Vector& integral, const Matrix& states) {
  const Index length = std::max<Index>(integral.size() / (8 * least_blocks), 1);
  const Vector changes = block_changes(integral, length).normalized();
  for (Index i = 0; i < states.rows(); ++i) {
    if (std::abs(changes.dot(block_changes(states.row(i), length).normalized())) > 0.9) return true;
  }
  return false;
}

bool follows_a_pi_law(const Matrix& states, Index output, const Vector& input) {
  const Index size = input.size();
  const Vector steps = input.tail(size - 1) - input.head(size - 1);
  const Index moves = (steps.array() != 0).count();
  // A rounded output also stands still at times, but its steps are small beside its spread.
  const bool is_stepped = 2 * moves < size && steps.squaredNorm() / real(moves) >
                                                  (input.array() - input.mean()).square().mean();
  if (moves < least_loop_moves || is_stepped) return false;
  const Vector centred = states.row(output).array() - states.row(output).mean();
  Vector integral(size);
  std::partial_sum(centred.begin(), centred.end(), integral.begin());
  integral -= centred / 2;
  std::vector<Law> laws;
  for (Index length = 1; length * least_blocks <= size; length *= 2)
    laws.push_back(law_over(length, centred, integral, input));
  if (laws.size() < 2) return false;

  // At two lengths in a row, the integral explains more than twice what is left. Any two signals
  // with a daily cycle do that fairly well, so more is asked if the law fails over short times.
  const auto quick = laws | std::views::take(3);
  const double most_left =
      std::ranges::min(quick, {}, &Law::unexplained).unexplained < 0.4 ? 0.4 : 0.15;
  const auto integrates = [&](const Law& law) {
    return law.integral > 0.1 && law.unexplained < std::min(most_left, law.integral / 2);
  };
  if (std::ranges::adjacent_find(laws, [&](const Law& a, const Law& b) {
        return integrates(a) && integrates(b);
      }) != laws.end())
    return !is_another_state(integral, states.topRows(std::min(states.rows(), most_loop_channels)));
  // Or the law explains nearly all from row to row, in an input that is not just switched.
  return 10 * moves > 4 * size && !laws[0].has_rare_jumps &&
         std::ranges::all_of(quick, [](const Law& law) { return law.unexplained < 0.2; }) &&
         std::ranges::any_of(laws,
                             [](const Law& law) { return law.integral > law.unexplained / 2; });
}

}  // namespace

MaybeFinding find_loop_at_rest(const Signals& signals, const ChannelNames& names) {
  if (signals.u.rows() == 0) return std::nullopt;
  const Run run = std::ranges::max(signals.runs, {}, &Run::length);
  if (2 * run.length < signals.size() / 2 || run.length < 2 * least_blocks) return std::nullopt;
  const Matrix x = signals.every_x().middleCols(run.first, run.length);
  const Matrix u = bridged(signals.u, signals.runs).values.middleCols(run.first, run.length);
  for (Index input = 0; input < std::min(u.rows(), most_loop_channels); ++input) {
    for (Index output = 0; output < std::min(x.rows(), most_loop_channels); ++output) {
      if (!follows_a_pi_law(x, output, u.row(input))) continue;
      return Finding{
          .seen = names.input(input) +
                  " follows from a state as a PI controller's output does while its set "
                  "point stands still, so the data show the controller and not the plant",
          .advice = "move the set point",
          .biased = true,
          .input = input};
    }
  }
  return std::nullopt;
}

}  // namespace dmdc
