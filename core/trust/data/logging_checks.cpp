#include "core/trust/data/logging_checks.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "core/signals/dropouts.hpp"
#include "core/stats/memory.hpp"
#include "core/support/figures.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// The steps within the runs, and NaN across a break.
Vector steps_within_runs(const Trajectory& rows, Index state) {
  const Index count = rows.size() - 1;
  Vector steps = rows.x.col(state).tail(count) - rows.x.col(state).head(count);
  for (Index j = 0; j < count; ++j) {
    if (rows.follows_break(j + 1)) steps(j) = std::nan("");
  }
  return steps;
}

}  // namespace

MaybeFinding find_wrap(const Trajectory& rows, const ChannelNames& names) {
  for (Index i = 0; i < rows.x.cols() && rows.size() > 2; ++i) {
    const Vector values = finite_among(rows.x.col(i));
    if (values.size() == 0) continue;
    const double lowest = values.minCoeff();
    const double range = values.maxCoeff() - lowest;
    const Eigen::ArrayXd steps = steps_within_runs(rows, i).array().abs() / range;
    // Each step is small or spans the range, and there are readings well within both its halves.
    const Index jumps = (steps > 0.85).count();
    const Eigen::ArrayXd place = (values.array() - lowest) / range;
    const Index within =
        std::min(((place - 0.3).abs() < 0.1).count(), ((place - 0.7).abs() < 0.1).count());
    if (jumps == 0 || (steps > 0.15).count() > jumps || 40 * within < values.size()) continue;
    const double period = range * (1 + quantile_of(steps, 0.5) / real(jumps));
    const std::string round = rounded(period);
    return Finding{
        .seen = text(names.state(i), " jumps from one end of its range to the other ",
                     counted(jumps, "time"), ", so it seems to wrap around at about ", round,
                     ", as an angle or a counter does"),
        .advice = text(
            "unwrap it first, by adding the exact period at each fall and taking it away at each "
            "rise, as numpy.unwrap(x, period=",
            round, ") does"),
        .biased = true};
  }
  return std::nullopt;
}

MaybeFinding find_held_readings(const Trajectory& rows, const Subject& subject) {
  constexpr Index least_updates = 20;
  // A hold that is shorter than this share of the state's half-life adds too little to matter.
  constexpr double least_hold = 0.1;
  for (Index i = 0; i < rows.x.cols() && rows.size() > 2; ++i) {
    const Vector steps = steps_within_runs(rows, i);
    std::vector<double> gaps;
    for (Index j = 0, last = -1; j < steps.size(); ++j) {
      if (!(std::abs(steps(j)) > 0)) continue;
      if (last >= 0) gaps.push_back(real(j - last));
      last = j;
    }
    if (std::ssize(gaps) < least_updates) continue;
    // Rounding holds a reading too, but for times of all lengths. Two clocks may differ by a row.
    const auto all = Vector::Map(gaps.data(), std::ssize(gaps));
    const double hold = quantile_of(all, 0.5);
    if (hold < std::max(3.0, least_hold * half_life_of(rows.x.col(i))) ||
        quantile_of(all, 0.02) < hold - 1 || quantile_of(all, 0.7) > hold + 1)
      continue;
    // A steady ramp of a rounded signal does so evenly, but then moves by one digit each time.
    const Eigen::ArrayXd sizes = steps.array().abs();
    const double digit = (sizes > 0).select(sizes, unbounded).minCoeff();
    if (4 * (sizes > 1.5 * digit).count() < all.size()) continue;
    return Finding{.seen = text(subject.names.state(i), " is sampled only every ",
                                counted(std::lround(hold), "snapshot"),
                                " and repeated in between, which adds about ",
                                duration_text((hold - 1) / 2 * subject.dt),
                                " to its dead times and may bring false modes"),
                   .advice = "send each of its readings once, with null in the other snapshots",
                   .biased = true};
  }
  return std::nullopt;
}

MaybeFinding find_aliased_relay(const Trajectory& rows, const ChannelNames& names) {
  constexpr Index most_rows_a_switch = 4;
  // Within this many rows, any steady rhythm comes round. A random test signal does not.
  constexpr Index longest_pattern = 12;
  constexpr double least_likeness = 0.4;
  for (Index i = 0; i < rows.u.cols(); ++i) {
    const Eigen::ArrayXd values = finite_among(rows.u.col(i));
    const Index size = values.size();
    if (size < 10 * longest_pattern ||
        (values != values.minCoeff() && values != values.maxCoeff()).any())
      continue;
    const Index switches = (values.tail(size - 1) != values.head(size - 1)).count();
    if (most_rows_a_switch * switches < size) continue;
    const Vector centred = (values - values.mean()).matrix().normalized();
    const auto likeness = [&](Index lag) {
      return centred.head(size - lag).dot(centred.tail(size - lag));
    };
    const auto comes_round_from = [&](Index first) {
      return std::ranges::any_of(std::views::iota(first, first + longest_pattern), [&](Index lag) {
        return likeness(lag) > std::max(least_likeness, likeness(1));
      });
    };
    if (!comes_round_from(2) || !comes_round_from(2 * longest_pattern)) continue;
    return Finding{
        .seen = text(names.input(i), " switches in a steady rhythm, about every ",
                     rounded(real(size) / real(switches)),
                     " snapshots, so it may be sampled too slowly to show how long it was on"),
        .advice = "send its mean over each step, such as a relay's duty, or sample it faster",
        .biased = true};
  }
  return std::nullopt;
}

MaybeFinding find_dropouts(const Trajectory& rows, const Subject& subject) {
  for (Index i = 0; i < rows.x.cols(); ++i) {
    const std::vector<Index> dropouts = dropouts_in(rows.x.col(i));
    if (dropouts.empty()) continue;
    const auto first =
        subject.last_snapshot - static_cast<std::uint64_t>(rows.size() - 1 - dropouts[0]);
    return Finding{.seen = text(subject.names.state(i), " drops out to 0 in ",
                                counted(std::ssize(dropouts), "snapshot"), ", first in snapshot ",
                                first, ", and these were left out"),
                   .advice = "send null for a missing reading"};
  }
  return std::nullopt;
}

}  // namespace dmdc
