#include "core/trust/innovations.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/likelihood/slopes.hpp"
#include "core/search/orders.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/curvature.hpp"
#include "core/trust/lagged.hpp"

namespace dmdc {
namespace {

// So many errors are tested together, on at most so many regressors.
constexpr Index errors_in_group = 4;
constexpr Index most_tested_regressors = 96;
constexpr Index most_single_lags = 8;
// A span of lags begins at most this many times nearer than the record is long.
constexpr Index spans_in_record = 8;
// Chance explains up to this many times more with long sums, which take few independent values.
constexpr double spread_of_sums = 1.3;
// A share of the squared error below this is not worth a warning, however sure it is.
constexpr double least_predicted = 0.02;
// The record is cut into so many parts, each with at least so many readings for an unknown.
constexpr Index parts = 4;
constexpr double readings_per_unknown_in_part = 8;
// A part differs if its own system would remove this share of its squared error,
constexpr double least_change = 0.05;
// and this many times what chance would. That allows for errors that are not Gaussian.
constexpr double change_spread = 1.5;

std::string errors_of(const Subject& subject, const Conditioning& conditioning, Index output) {
  if (conditioning.channels.empty() || subject.data.tracked)
    return " of the squared error in one direction";
  return " of the squared error of " +
         subject.names.state(conditioning.channels[static_cast<std::size_t>(output)]);
}

std::string advice_for(const Settings& settings, const Identified& plant) {
  if (settings.method != Method::automatic) return "raise r or delays";
  if (settings.r.rule == Rank::Rule::count) return "raise r, or set it to \"auto\"";
  if (plant.system.order() > highest_refined_order) {
    return text("the plant may need more than the ", highest_order,
                " states that auto tries, so set r higher, or fit a slower or smaller part of it");
  }
  return text(settings.input_lag != 1 || !settings.input_lags.empty() ? "check input_lag, " : "",
              "set half_life if the plant changes, or keep to a range in which it is linear");
}

// Every snapshot that has one before it in its run. The result refers to `depths`.
Sample sample_of(const Signals& signals, std::vector<Index>& depths) {
  depths.assign(static_cast<std::size_t>(signals.size()), -1);
  Sample sample{.depths = &depths};
  for (const Run& run : signals.runs) {
    for (Index j = run.first; j < run.end(); ++j) {
      depths[static_cast<std::size_t>(j)] = j - run.first;
      if (j > run.first) sample.rows.push_back(j);
    }
  }
  sample.weights = signals.weights(sample.rows).cwiseSqrt();
  return sample;
}

// The same signals from snapshot `first` to `end`.
Signals part_of(const Signals& signals, Index first, Index end) {
  Signals part = signals;
  part.runs.clear();
  for (const Run& run : signals.runs) {
    const Index begin = std::max(run.first, first);
    if (const Index length = std::min(run.end(), end) - begin; length > 0)
      part.runs.push_back({.first = begin, .length = length});
  }
  return part;
}

}  // namespace

MaybeFinding find_predictable_errors(const Subject& subject, const Identification& found,
                                     const Track& track) {
  const Signals& signals = found.signals;
  const System& system = found.plant.system;
  std::vector<Index> depths;
  const Sample sample = sample_of(signals, depths);
  const Matrix all = track.noise.transpose();
  const Matrix inputs = bridged(signals.u, signals.runs).values.transpose();

  const Index groups = (system.outputs() + errors_in_group - 1) / errors_in_group;
  for (Index first = 0; first < system.outputs(); first += errors_in_group) {
    const Matrix errors =
        all.middleCols(first, std::min(errors_in_group, system.outputs() - first));
    const Index lags = std::min(most_tested_regressors,
                                static_cast<Index>(sample.effective_size() / pairs_per_regressor)) /
                       (errors.cols() + inputs.cols());
    const Index near = std::clamp<Index>(lags / 2, 1, most_single_lags);
    const auto doublings = static_cast<std::size_t>(sample.size() / spans_in_record / (near + 1));
    const Index spans =
        std::clamp<Index>(lags - near, 0, static_cast<Index>(std::bit_width(doublings)));
    const Matrix now = sample.now(errors);
    const Regression regression(sample,
                                {{Part(errors, 1, near), Part(inputs, 1, near)},
                                 {Part(sample.far_lags(errors, near + 1, spans)),
                                  Part(sample.far_lags(inputs, near + 1, spans))}},
                                now, Vector::Constant(errors.cols(), signals.floor));
    const double spread = sample.unevenness(now);
    for (const auto& [from, to] : {std::pair(0U, 0U), {1, 1}, {0, 1}}) {
      const Gain gain = regression.gain(from, to);
      if (gain.share - gain.by_chance <= least_predicted ||
          !gain.is_significant(real(groups), to == 1 ? spread * spread_of_sums : spread))
        continue;
      const Gain whole = regression.gain(0, 1);
      return Finding{
          .seen = text("earlier snapshots predict ", per_cent(whole.target_share),
                       errors_of(subject, found.plant.conditioning, first + whole.target),
                       ", so the model of order ", system.order(), " misses some of the plant"),
          .advice = advice_for(subject.settings, found.plant),
          .biased = true,
          .for_auto = true};
    }
  }
  return std::nullopt;
}

MaybeFinding find_curved_errors(const Subject& subject, const Identification& found,
                                const Track& track, bool has_other_flaw) {
  std::vector<Index> depths;
  return find_curvature(subject, found, track, sample_of(found.signals, depths), has_other_flaw);
}

MaybeFinding find_change(const Subject& subject, const Identification& found) {
  const Signals& signals = found.signals;
  const System& system = found.plant.system;
  if (!can_refine(system.order(), signals)) return std::nullopt;
  double worst = 0;
  Index worst_part = 0;
  for (Index i = 0; i < parts; ++i) {
    const Signals part =
        part_of(signals, i * signals.size() / parts, (i + 1) * signals.size() / parts);
    const double unknowns = real(count_unknowns(system.order(), signals));
    const double samples = part.effective_size();
    if (samples * real(system.outputs()) < readings_per_unknown_in_part * unknowns) continue;
    Aligned aligned(signals, found.plant.lags);
    aligned.signals = &part;
    const Slopes slopes = slopes_of(system, aligned);
    const Gain gain{.statistic = slopes.expected_gain(slopes.step(0)), .freedom = unknowns};
    const double share = -std::expm1(-(gain.statistic - unknowns) / samples);
    if (share > std::max(worst, least_change) && gain.is_significant(parts, change_spread)) {
      worst = share;
      worst_part = i;
    }
  }
  if (worst == 0) return std::nullopt;
  const auto number = [&](Index part) {
    return subject.last_snapshot -
           static_cast<std::uint64_t>(signals.size() - part * signals.size() / parts);
  };
  return Finding{.seen = text("a model of snapshots ", number(worst_part) + 1, " to ",
                              number(worst_part + 1), " alone would remove ", per_cent(worst),
                              " of their squared error, so the plant has changed or is not linear"),
                 .advice =
                     "reset the stream, set half_life to follow a changing plant, or keep to a "
                     "range in which it is linear",
                 .biased = true};
}

}  // namespace dmdc
