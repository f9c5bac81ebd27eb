#include "core/trust/residuals.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "core/methods/methods.hpp"
#include "core/support/text.hpp"
#include "core/trust/bias.hpp"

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
// A share of the squared error below this is not worth a warning, however sure it is.
constexpr double least_share = 0.01;
// Sensor noise makes errors that are alike in neighbouring steps. Chance then explains up to this
// many times more of them, and this share of the squared error is allowed.
constexpr double sensor_noise_spread = 1.5;
constexpr double sensor_noise_share = 0.02;
// Errors are summed over so many steps, to look beneath sensor noise.
constexpr auto summed_lengths = std::to_array<Index>({6, 24});
// In sensor noise, the last few errors tell at least this share of what the whole past does.
constexpr double told_by_last_errors = 0.35;
// Errors above this share of a step can hide a flaw, until the record spans so many time constants.
constexpr double hiding_share = 0.3;
constexpr double telling_time_constants = 20;

// The pairs with a past of their own for the near lags. Any stand-in for that would drown what the
// others show. Where the runs are short, the lags are so few that half of these pairs remain.
Sample with_a_past(const Replay& replay, const Sample& pairs) {
  const auto reaching = [&](Index lags) {
    return pairs.where([&](Index j) { return pairs.depth(j) >= replay.reach + lags; });
  };
  const Index most = reaching(1).size();
  for (Index lags = most_near_lags;; --lags) {
    if (Sample deep = reaching(lags); 2 * deep.size() >= most) return deep;
  }
}

// The part of the past, beyond the model's own, that is tried on a group.
struct Reach {
  Reach(const Replay& replay, const Group& group, const Sample& pairs, bool many) {
    const Index width = group.states.cols() + replay.layout.l;
    const Index budget = std::min(many ? most_regressors_in_many_groups : most_regressors,
                                  static_cast<Index>(pairs.effective_size() / pairs_per_regressor));
    const Index lags = std::max<Index>(budget / width, 1);
    near = std::clamp<Index>(lags / 2, 1, most_near_lags);
    for (const Index j : pairs.rows) near = std::min(near, pairs.depth(j) - replay.reach);
    const auto doublings =
        static_cast<std::size_t>(pairs.size() / lengths_in_record / (group.order + near + 1));
    spans = std::min(lags - near, static_cast<Index>(std::bit_width(doublings)));
  }

  Index near = 0, spans = 0;
};

// What one group's errors owe to the past.
struct Predicted {
  std::optional<Gain> by_older_lags, by_own_regressors;
};

bool matters(const Gain& gain, double least, double tests, double spread) {
  return gain.share - gain.by_chance > least && gain.is_significant(tests, spread);
}

Predicted predict_errors(const Replay& replay, const Group& group, const Sample& pairs,
                         Index groups) {
  const Reach reach(replay, group, pairs, groups > 1);
  const Index shift = replay.input_lag - 1;
  const auto lags = [&](Index nearest, Index furthest) {
    return Stage{Part(group.states, nearest, furthest),
                 Part(replay.u, nearest + shift, furthest + shift)};
  };
  const Index far = group.order + reach.near + 1;
  const Matrix errors = pairs.now(group.errors);
  const Regression regression(
      pairs,
      {own_regressors(replay, group), lags(group.order + 1, group.order + 1),
       lags(group.order + 2, far - 1),
       Stage{Part(pairs.far_lags(group.states, far, reach.spans)),
             Part(pairs.far_lags(replay.u, far + shift, reach.spans))}},
      errors, group.floors);

  const double spread = pairs.unevenness(errors);
  const double far_spread =
      spread *
      (1 + spread_of_far_sums * static_cast<double>(group.states.cols() * (far << reach.spans)) /
               pairs.effective_size());
  const auto tests = static_cast<double>(groups);
  Predicted predicted;
  if (const Gain own = regression.gain(0); matters(own, least_share, tests, spread))
    predicted.by_own_regressors = own;
  for (const auto& [first, last] : {std::pair(3U, 3U), {1, 1}, {1, 2}, {1, 3}}) {
    if (matters(regression.gain(first, last), least_share, tests,
                last == 3 ? far_spread : spread)) {
      predicted.by_older_lags = regression.gain(1, 3);
      break;
    }
  }
  return predicted;
}

// Sensor noise mostly cancels in a sum of errors, so a slow flaw that it hides shows there.
bool sums_are_predicted(const Replay& replay, const Group& group, const Sample& pairs, Index length,
                        double tests) {
  const Index before = 2 * length + group.order;
  const Sample ends = pairs.where(
      [&](Index j) { return j % length == 0 && pairs.depth(j) >= before + replay.input_lag; });
  const Matrix older =
      taken(ends, {Part(group.states, before, before), Part(ends.far_lags(group.states, before, 1)),
                   Part(ends.far_lags(replay.u, length + replay.input_lag, 3))});
  if (ends.size() == 0 ||
      ends.effective_size() < pairs_per_regressor * static_cast<double>(older.cols()))
    return false;
  return Regression(ends, {{Part(older)}}, ends.far_lags(group.errors, length, 1), group.floors)
      .gain(0)
      .is_significant(tests);
}

// Sensor noise reaches the errors only through the snapshots that the model itself uses. So the
// inputs, and older snapshots, tell nothing of them.
bool is_sensor_noise(const Replay& replay, const Group& group, const Sample& pairs, Index groups,
                     const Gain& by_older_lags) {
  const Index order = group.order;
  if (order < replay.layout.delays) return false;
  const Reach reach(replay, group, pairs, groups > 1);
  const Index far = order + reach.near + 1;
  const Index lag = replay.input_lag;
  const Matrix errors = pairs.now(group.errors);
  const Gain older =
      Regression(pairs,
                 {{Part(group.states, order + 1, far - 1), Part(replay.u, lag, lag + far - 2),
                   Part(pairs.far_lags(group.states, far, reach.spans)),
                   Part(pairs.far_lags(replay.u, lag + far - 1, reach.spans))}},
                 errors, group.floors)
          .gain(0);
  if (matters(older, sensor_noise_share, static_cast<double>(groups), sensor_noise_spread))
    return false;
  for (const Index length : summed_lengths) {
    if (sums_are_predicted(replay, group, pairs, length, static_cast<double>(groups))) return false;
  }
  const Gain recent =
      Regression(pairs, {{Part(group.errors, 1, order)}}, errors, group.floors).gain(0);
  return recent.share > told_by_last_errors * (by_older_lags.share - by_older_lags.by_chance);
}

// Under sensor noise as large as a step, other flaws show only over many time constants. A record
// that is shorter than those, and is a small part of the fit, cannot rule them out.
bool noise_may_hide_more(const Replay& replay, const Sample& pairs) {
  const Subject& subject = replay.subject;
  const double kept = pairs.effective_size();
  const double slowest = (1 - subject.fit.eigen.values.array().abs()).abs().minCoeff();
  const Matrix& D = replay.directions;
  const Vector errors = pairs.now(replay.errors * D).colwise().norm() / pairs.weights.norm();
  const Vector steps = (replay.steps.asDiagonal() * D).colwise().norm();
  return 2 * kept < subject.data.effective_pairs && kept * slowest < telling_time_constants &&
         (errors.array() > hiding_share * steps.array()).any();
}

Remedy other_method(const Settings& settings) {
  Remedy remedy{.cure = {.settings = settings, .changed = {"method"}}, .advice = {}};
  Method& method = remedy.cure.settings.method;
  method = method == Method::ls ? Method::tls : Method::ls;
  remedy.advice = text("set method to \"", describe(method).name, '"');
  return remedy;
}

std::string what_is_explained(const Replay& replay, const Group& group, const Gain& gain) {
  const Index state = replay.largest_state(group.directions.col(gain.target)).first;
  return text(per_cent(gain.target_share), " of the squared error",
              group.directions.isIdentity() && !replay.subject.data.tracked
                  ? " of "
                  : " in a direction that is largest in ",
              replay.subject.names.state(state));
}

Finding correlated(const Replay& replay, const Group& group, const Gain& gain, bool sensor_noise) {
  return {
      .seen = text("earlier snapshots predict ", what_is_explained(replay, group, gain),
                   sensor_noise ? ", so sensor noise biases the eigenvalues"
                                : ", so sensor noise, states that are not measured, dead time or a "
                                  "change in the plant bias the eigenvalues"),
      .advice = text("try more delays, as dmdc tune does, or average an oversampled signal down",
                     sensor_noise ? "" : ", or set half_life if the plant changes"),
      .biased = true,
      .remedies = {other_method(replay.subject.settings)},
      .for_auto = true};
}

Finding mismatched(const Replay& replay, const Group& group, const Gain& gain) {
  const bool known_B = replay.subject.data.known_B.has_value();
  return {.seen = text("a free fit to the latest ", counted(replay.pairs.size(), "pair"),
                       " would remove ", what_is_explained(replay, group, gain), ", so ",
                       known_B ? "known_B is wrong, " : "",
                       "the plant has changed, earlier readings were bad, or a rank cuts too much"),
          .advice =
              text(known_B ? "correct or remove known_B, " : "",
                   "reset the stream, set half_life to follow a changing plant, or raise r and p"),
          .biased = true};
}

}  // namespace

Residuals check_residuals(const Replay& replay, const std::vector<Group>& groups,
                          const Sample& usable, const EigenvalueErrors& errors) {
  const Subject& subject = replay.subject;
  const Sample pairs = with_a_past(replay, usable);
  if (pairs.size() == 0) return {};
  const Index count = std::ssize(groups);
  MaybeFinding sensor_noise;
  MaybeFinding mismatch;
  for (const Group& group : groups) {
    const Predicted predicted = predict_errors(replay, group, pairs, count);
    if (const std::optional<Gain>& gain = predicted.by_older_lags) {
      if (!is_sensor_noise(replay, group, pairs, count, *gain))
        return {.finding = correlated(replay, group, *gain, false)};
      if (!sensor_noise) sensor_noise = correlated(replay, group, *gain, true);
    } else if (predicted.by_own_regressors && !mismatch) {
      mismatch = mismatched(replay, group, *predicted.by_own_regressors);
    }
  }

  Vector bias;
  if (sensor_noise) {
    const Sample deep = usable.where(
        [&](Index j) { return usable.depth(j) >= replay.reach + replay.layout.delays; });
    // Least squares takes up some of the errors' likeness, the more as they are a mode's motion.
    bias = bias_under_sensor_noise(replay, deep.size() > pairs.size() ? deep : pairs).array() /
           (1 - errors.residual.array().square()).max(least_share);
    if (!is_slight(bias, subject.fit.eigen.values, errors.std_error))
      return {.finding = sensor_noise};
    if (noise_may_hide_more(replay, usable)) {
      sensor_noise->seen = text(
          "sensor noise is about as large as a step, and the latest ",
          counted(usable.size(), "pair"),
          " span too few time constants to show what it hides, so the eigenvalues may be biased");
      sensor_noise->advice = "average the signal down, or raise record";
      return {.finding = sensor_noise};
    }
  } else if (subject.settings.method == Method::tls && !replay.fit_is_exact() &&
             replay.speaks_for_the_fit()) {
    bias = bias_under_process_noise(subject);
    if (!is_slight(bias, subject.fit.eigen.values, errors.std_error)) {
      return {.finding =
                  Finding{.seen = "the errors show no sensor noise, so total least squares takes "
                                  "out noise that is not there and biases the eigenvalues",
                          .advice = "try method \"ls\"",
                          .biased = true,
                          .remedies = {other_method(subject.settings)}}};
    }
  }
  return {.finding = mismatch, .slight_bias = bias, .is_mismatch = mismatch.has_value()};
}

}  // namespace dmdc
