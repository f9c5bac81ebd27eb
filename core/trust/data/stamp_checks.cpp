#include "core/trust/data/stamp_checks.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "core/checks/timeline.hpp"
#include "core/ingest/block.hpp"
#include "core/stats/quantile.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// The pace is taken over stretches of this many steps, over which the jitter of stamps averages
// out.
constexpr std::size_t stretch = 16;
// Steps, and the paces of stretches, may scatter by this share of a step. That is the jitter of a
// busy computer, and it blurs a mode by about a per cent.
constexpr double largest_scatter = 0.15;
// Every rate is wrong by the share that dt is, and this much is allowed.
constexpr double largest_dt_error = 0.02;
// A mean of steps is uncertain by up to this many of its standard errors.
constexpr double uncertain_errors = 3;
// More than this share of steps backwards is no slip of a clock.
constexpr double most_backwards = 0.01;
// Steps of one length differ by less than this share, through the rounding of their stamps.
constexpr double stamp_rounding = 0.01;

// A stream has stalled if no pair comes of 16 snapshots in a row, and of 4 times a pair's reach,
constexpr Index least_unpaired = 16;
constexpr Index reaches_unpaired = 4;
// or if less than a tenth of the latest 256 join one.
constexpr double least_paired_share = 0.1;
constexpr Index snapshots_judged = 256;

double stamp(const Trajectory& recorded, Index j) {
  return recorded.t[static_cast<std::size_t>(j)];
}
std::string seconds(double value, double other) { return rounded(value, other) + " s"; }

// The steps between stamped snapshots that have a break between them, or those that have none.
std::vector<double> steps_of(const Trajectory& recorded, Index first, bool across_breaks) {
  std::vector<double> steps;
  for (Index j = std::max<Index>(first, 1); j < std::ssize(recorded.t); ++j) {
    const double step = stamp(recorded, j) - stamp(recorded, j - 1);
    if (recorded.follows_break(j) == across_breaks && !std::isnan(step)) steps.push_back(step);
  }
  return steps;
}

// The tick of a coarse clock, on which even steps are all of n or n + 1 ticks. It is 0 for others.
double tick_of(const std::vector<double>& steps) {
  const auto [shortest, longest] = std::ranges::minmax(steps);
  const double tick = longest - shortest;
  const auto is_whole = [&](double step) {
    return std::abs(step / tick - std::round(step / tick)) < stamp_rounding;
  };
  return shortest >= 0 && tick > 0 && std::ranges::all_of(steps, is_whole) ? tick : 0;
}

struct Pace {
  explicit Pace(const std::vector<double>& steps) : tick(tick_of(steps)) {
    const auto all = Vector::Map(steps.data(), std::ssize(steps));
    mean = all.mean();
    scatter = std::sqrt((all.array() - mean).square().mean());
    slowest = fastest = mean;
    constexpr auto length = static_cast<Index>(stretch);
    for (Index end = all.size(); end >= length; end -= length) {
      const double pace = all.segment(end - length, length).mean();
      slowest = std::max(slowest, pace);
      fastest = std::min(fastest, pace);
    }
  }

  bool changes() const {
    return std::max(slowest - mean, mean - fastest) > largest_scatter * mean + tick / real(stretch);
  }
  bool scatters() const { return tick == 0 && scatter > largest_scatter * mean; }

  double tick;
  double mean = 0, scatter = 0;
  double slowest = 0, fastest = 0;  // Of the stretches.
};

// A grid as coarse as the slower steps, unless the dt that is set is about that.
Remedy with_grid(const Settings& settings, const Pace& pace) {
  const double step = pace.changes() ? pace.slowest : pace.mean;
  const bool dt_will_do = settings.dt > (1 - largest_scatter) * step;
  Remedy remedy =
      with_dt(settings, dt_will_do ? settings.dt.value_or(step) : step, dt_will_do ? 15 : 2);
  remedy.cure.settings.resample = true;
  remedy.cure.changed.emplace_back("resample");
  remedy.cure.needs_reset = true;
  remedy.advice += " and resample to true, or leave t out if only the stamps are uneven";
  return remedy;
}

// Where most of the snapshots from `first` are missing, says which channel lacks most.
Finding missing_readings(const Trajectory& recorded, Index first, const Settings& settings,
                         const ChannelNames& names, bool tracked) {
  const Index count = recorded.size() - first;
  const Eigen::ArrayX<Index> states =
      recorded.x.bottomRows(count).array().isNaN().colwise().count();
  const Eigen::ArrayX<Index> inputs =
      recorded.u.bottomRows(count).array().isNaN().colwise().count();
  Index state = 0;
  Index input = 0;
  const Index of_state = states.maxCoeff(&state);
  const Index of_input = inputs.size() == 0 ? 0 : inputs.maxCoeff(&input);
  std::string channel = tracked ? "a state" : names.state(state);
  if (of_input >= of_state) channel = names.input(input);
  const bool is_absent = !recorded.t.empty() && std::max(of_state, of_input) == count;
  return Finding{
      .seen = text(
          channel, " is missing in ", std::max(of_state, of_input), " of them",
          is_absent ? ", as when it has died or the channels are sent one after the other" : ""),
      .advice = settings.resample
                    ? "put it in hold if it is sent only when it changes, or raise "
                      "max_age, or leave that channel out"
                    : "send a reading of every channel in each snapshot, or leave that "
                      "channel out, or set resample if it has a clock of its own"};
}

// Why the snapshots from `first` join so few pairs.
Finding cause_of_stall(const Trajectory& recorded, Index first, const Settings& settings, double dt,
                       const ChannelNames& names, bool tracked) {
  Index missing = 0;
  Index breaks = 0;
  for (Index j = first; j < recorded.size(); ++j) {
    missing += recorded.is_missing(j) ? 1 : 0;
    breaks += recorded.follows_break(j) ? 1 : 0;
  }
  if (missing > 0 && 2 * missing >= breaks)
    return missing_readings(recorded, first, settings, names, tracked);

  const std::vector<double> steps = steps_of(recorded, first, true);
  if (!steps.empty()) {
    const double step = quantile_of(Vector::Map(steps.data(), std::ssize(steps)), 0.5);
    if (step < 0) {
      return {.seen = "their stamps run backwards", .advice = "send the oldest snapshot first"};
    }
    if (step > Timeline::gap_factor * dt) {
      return {
          .seen = text(
              "they are ", seconds(step, dt), " apart, and each such step is a break where dt is ",
              seconds(dt, step),
              settings.dt
                  ? ""
                  : ", an estimate that a new run keeps because the fit's pairs have that step"),
          .advice = {},
          .remedies = {with_dt(settings, step)}};
    }
  }
  return {.seen = "their runs are too short",
          .advice = text("send at least ", pair_reach(settings, recorded.u.cols()) + 1,
                         " in a row from one producer, with no restart and no jump in seq")};
}

}  // namespace

Remedy with_dt(const Settings& settings, double dt, int precision) {
  std::stringstream digits;
  digits.imbue(std::locale::classic());
  digits << std::setprecision(precision) << dt;
  Remedy remedy{.cure = {.settings = settings, .changed = {"dt"}}, .advice = {}};
  digits >> remedy.cure.settings.dt.emplace();
  remedy.advice = text("set dt to ", *remedy.cure.settings.dt);
  return remedy;
}

MaybeFinding uneven_steps(const Trajectory& recorded, const Settings& settings, double dt) {
  const std::vector<double> steps = steps_of(recorded, 0, false);
  if (steps.size() < stretch) return std::nullopt;
  const auto backwards =
      static_cast<std::size_t>(std::ranges::count_if(steps, [](double step) { return step < 0; }));
  if (real(backwards) > most_backwards * real(steps.size())) {
    return Finding{.seen = text("the stamps run backwards in ", backwards, " of the latest ",
                                steps.size(), " steps"),
                   .advice = "send the snapshots in order of time, oldest first",
                   .biased = true};
  }

  const Pace pace(steps);
  if (pace.changes() || pace.scatters()) {
    return Finding{
        .seen = text(pace.changes()
                         ? text("the step changes between ", seconds(pace.fastest, pace.slowest),
                                " and ", seconds(pace.slowest, pace.fastest))
                         : text("the steps scatter by ", seconds(pace.scatter, 0)),
                     ", but the model takes each to be ", seconds(dt, 0)),
        .advice = {},
        .biased = true,
        .remedies = {with_grid(settings, pace)}};
  }
  const double count = real(steps.size());
  const double uncertain = pace.tick / count + uncertain_errors * pace.scatter / std::sqrt(count);
  if (pace.mean <= 0 || std::abs(pace.mean - dt) <= largest_dt_error * dt + uncertain)
    return std::nullopt;
  const std::string seen = text("the latest stamps are ", seconds(pace.mean, dt), " apart, but ");
  if (!settings.dt) {
    return Finding{.seen = text(seen, "the mean of all steps is ", seconds(dt, pace.mean),
                                ", so the pace has changed"),
                   .advice = "reset the stream, or set dt and let it forget the earlier pairs",
                   .biased = true};
  }
  return Finding{.seen = text(seen, "dt is ", seconds(dt, pace.mean),
                              ", so every frequency and rate is wrong by that factor"),
                 .advice = {},
                 .remedies = {with_dt(settings, pace.mean)}};
}

MaybeFinding stalled(const Record& record, const Settings& settings, double dt,
                     const ChannelNames& names, bool tracked) {
  const Index reach = pair_reach(settings, record.inputs());
  const Index too_many = std::max(least_unpaired, reaches_unpaired * reach);
  const Index judged = std::max(snapshots_judged, reaches_unpaired * too_many);
  const Trajectory recorded = record.latest_unturned(judged);
  const std::vector<Index> depths = recorded.depths();
  const auto is_paired = [&](Index depth) { return depth >= reach; };
  const Index unpaired =
      std::ranges::find_if(depths.rbegin(), depths.rend(), is_paired) - depths.rbegin();
  const Index paired = std::ranges::count_if(depths, is_paired);
  // A stream that has just come back to life is not stalled.
  const bool recovered = !depths.empty() && depths.back() >= reach + least_unpaired / 2;
  const bool few = recorded.size() == judged && !recovered &&
                   static_cast<double>(paired) < least_paired_share * static_cast<double>(judged);
  if (unpaired < too_many && !few) return std::nullopt;

  const Index count = unpaired < too_many ? judged : unpaired;
  Finding finding = cause_of_stall(recorded, recorded.size() - count, settings, dt, names, tracked);
  finding.seen = text(unpaired < too_many ? text("only ", paired) : "none", " of the latest ",
                      count, " snapshots joined a pair, as ", finding.seen);
  if (!finding.remedies.empty())
    finding.remedies[0].advice += ", and reset the stream if its pairs have another step";
  return finding;
}

}  // namespace dmdc
