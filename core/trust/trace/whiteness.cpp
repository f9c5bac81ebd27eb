#include "core/trust/trace/whiteness.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// Further lags are tried one by one up to this many, and beyond that as sums over spans.
constexpr Index most_near_lags = 6;
// More regressors than these cost time and power.
constexpr Index most_regressors = 80;
constexpr Index most_regressors_in_many_groups = 30;
// A span may begin this many times nearer than the record is long.
constexpr Index lengths_in_record = 8;
// Long sums of the states hold earlier errors and take few independent values, so chance explains
// more with them. In simulations it is 12 % more where states × reach equals the record's length,
// and this allows for twice that.
constexpr double spread_of_far_sums = 0.25;
// Sensor noise makes errors that are alike in neighbouring steps. Chance then explains up to this
// many times more of them.
constexpr double sensor_noise_spread = 1.5;
// The lengths, in steps, of the sums of errors that look beneath sensor noise.
constexpr auto summed_lengths = std::to_array<Index>({6, 24});
// In sensor noise, the last few errors tell at least this share of what the whole past does.
constexpr double told_by_last_errors = 0.35;

// The pairs with a past of their own for the near lags. Any stand-in for that would drown what the
// others show. Where the runs are short, the lags are so few that half of these pairs remain.
Sample with_a_past(const Trace& trace, const Sample& pairs) {
  const auto reaching = [&](Index lags) {
    return pairs.where([&](Index j) { return pairs.depth(j) >= trace.reach + lags; });
  };
  const Index most = reaching(1).size();
  for (Index lags = most_near_lags;; --lags) {
    if (Sample deep = reaching(lags); 2 * deep.size() >= most) return deep;
  }
}

// The part of the past, beyond the model's own, that is tried on a group.
struct Reach {
  Reach(const Trace& trace, const Group& group, const Sample& pairs, bool many) {
    const Index width = group.states.cols() + trace.u.cols();
    const Index budget = std::min(many ? most_regressors_in_many_groups : most_regressors,
                                  static_cast<Index>(pairs.effective_size() / pairs_per_regressor));
    const Index lags = std::max<Index>(budget / width, 1);
    near = std::clamp<Index>(lags / 2, 1, most_near_lags);
    for (const Index j : pairs.rows) near = std::min(near, pairs.depth(j) - trace.reach);
    const auto doublings =
        static_cast<std::size_t>(pairs.size() / lengths_in_record / (group.order + near + 1));
    spans = std::min(lags - near, static_cast<Index>(std::bit_width(doublings)));
  }

  Index near = 0, spans = 0;
};

// What one group's errors owe to the past.
struct Predicted {
  std::optional<LikelihoodRatio> by_older_lags, by_own_regressors;
};

Predicted predict_errors(const Trace& trace, const Group& group, const Sample& pairs,
                         Index groups) {
  const Reach reach(trace, group, pairs, groups > 1);
  const Index shift = trace.input_lag - 1;
  const auto lags = [&](Index nearest, Index furthest) {
    return Stage{Part(group.states, nearest, furthest),
                 Part(trace.u, nearest + shift, furthest + shift)};
  };
  const Index far = group.order + reach.near + 1;
  const Matrix errors = pairs.now(group.errors);
  const Regression regression(pairs,
                              {own_regressors(trace, group), lags(group.order + 1, group.order + 1),
                               lags(group.order + 2, far - 1),
                               Stage{Part(pairs.far_lags(group.states, far, reach.spans)),
                                     Part(pairs.far_lags(trace.u, far + shift, reach.spans))}},
                              errors, group.floors);

  const double spread = pairs.unevenness(errors);
  const double far_spread =
      spread * (1 + spread_of_far_sums * real(group.states.cols() * (far << reach.spans)) /
                        pairs.effective_size());
  const auto tests = real(groups);
  // A regression is biased by a smaller flaw than a filter is.
  const double least = trace.is_regression ? least_flaw / 2 : least_flaw;
  Predicted predicted;
  if (const LikelihoodRatio own = regression.test(0);
      own.matters(least, {.tests = tests, .inflation = spread}))
    predicted.by_own_regressors = own;
  for (const auto& [first, last] : {std::pair(3U, 3U), {1, 1}, {1, 2}, {1, 3}}) {
    if (regression.test(first, last)
            .matters(least, {.tests = tests, .inflation = last == 3 ? far_spread : spread})) {
      predicted.by_older_lags = regression.test(1, 3);
      break;
    }
  }
  return predicted;
}

// Sensor noise mostly cancels in a sum of errors, so a slow flaw that it hides shows there.
bool sums_are_predicted(const Trace& trace, const Group& group, const Sample& pairs, Index length,
                        double tests) {
  const Index before = 2 * length + group.order;
  const Sample ends = pairs.where(
      [&](Index j) { return j % length == 0 && pairs.depth(j) >= before + trace.input_lag; });
  const Matrix older =
      taken(ends, {Part(group.states, before, before), Part(ends.far_lags(group.states, before, 1)),
                   Part(ends.far_lags(trace.u, length + trace.input_lag, 3))});
  if (ends.size() == 0 || ends.effective_size() < pairs_per_regressor * real(older.cols()))
    return false;
  return Regression(ends, {{Part(older)}}, ends.far_lags(group.errors, length, 1), group.floors)
      .test(0)
      .is_significant({.tests = tests});
}

// Sensor noise reaches the errors only through the snapshots that the model itself uses. So the
// inputs, and older snapshots, tell nothing of them.
bool is_sensor_noise(const Trace& trace, const Group& group, const Sample& pairs, Index groups,
                     const LikelihoodRatio& by_older_lags) {
  const Index order = group.order;
  if (order < trace.delays) return false;
  const Reach reach(trace, group, pairs, groups > 1);
  const Index far = order + reach.near + 1;
  const Index lag = trace.input_lag;
  const Matrix errors = pairs.now(group.errors);
  const LikelihoodRatio older =
      Regression(pairs,
                 {{Part(group.states, order + 1, far - 1), Part(trace.u, lag, lag + far - 2),
                   Part(pairs.far_lags(group.states, far, reach.spans)),
                   Part(pairs.far_lags(trace.u, lag + far - 1, reach.spans))}},
                 errors, group.floors)
          .test(0);
  if (older.matters(least_flaw, {.tests = real(groups), .inflation = sensor_noise_spread}))
    return false;
  for (const Index length : summed_lengths) {
    if (sums_are_predicted(trace, group, pairs, length, real(groups))) return false;
  }
  const LikelihoodRatio recent =
      Regression(pairs, {{Part(group.errors, 1, order)}}, errors, group.floors).test(0);
  return recent.share > told_by_last_errors * (by_older_lags.share - by_older_lags.by_chance);
}

std::string what_is_explained(const Trace& trace, const Group& group,
                              const LikelihoodRatio& ratio) {
  const Vector direction = group.directions.col(ratio.target);
  return text(per_cent(ratio.target_share), " of the squared error ",
              trace.subject.is_one_state(direction) ? "of " : "in ",
              trace.subject.name_of(direction));
}

}  // namespace

Whiteness test_whiteness(const Trace& trace, const std::vector<Group>& groups,
                         const Sample& usable) {
  Whiteness found{
      .by_older_lags = {}, .by_own_regressors = {}, .pairs = with_a_past(trace, usable)};
  if (found.pairs.size() == 0) return found;
  for (const Group& group : groups) {
    const auto [older, own] = predict_errors(trace, group, found.pairs, std::ssize(groups));
    if (!older) {
      if (own && !found.by_own_regressors)
        found.by_own_regressors = what_is_explained(trace, group, *own);
      continue;
    }
    found.is_sensor_noise = is_sensor_noise(trace, group, found.pairs, std::ssize(groups), *older);
    if (!found.by_older_lags || !found.is_sensor_noise)
      found.by_older_lags = what_is_explained(trace, group, *older);
    if (!found.is_sensor_noise) break;
  }
  return found;
}

}  // namespace dmdc
