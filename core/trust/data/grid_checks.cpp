#include "core/trust/data/grid_checks.hpp"

#include <algorithm>

#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/data/stamp_checks.hpp"

namespace dmdc {
namespace {

// If a state is read less often than once in this many steps, most of its snapshots are guesses.
constexpr double sparsest_state = 1.9;
constexpr std::uint64_t least_intervals = 8;
// A straight line through a dropout hides the response to the inputs. It takes about the share of
// the time in dropouts from B, or less if the state bends little from step to step.
constexpr double most_lost_to_dropouts = 0.03;
// Each change that a held channel loses spoils several snapshots, so a small share is too much.
constexpr double most_lost_changes = 0.05;
constexpr std::uint64_t least_lost_changes = 3;
// A channel that is mostly behind the others is named once this share of all readings is unused.
constexpr double most_unused = 0.25;
// The unused readings in a row, in all and for each channel, from which a stream has stalled.
constexpr std::uint64_t least_unused = 128;
constexpr std::uint64_t unused_per_channel = 16;

std::string name_on_grid(const GridReport& grid, Index channel, const ChannelNames& names) {
  return channel < grid.states ? names.state(channel) : names.input(channel - grid.states);
}

MaybeFinding bridged_dropouts(const GridReport& grid, double dt, const ChannelNames& names) {
  for (Index state = 0; state < grid.states; ++state) {
    const ChannelTally& tally = grid.channels[static_cast<std::size_t>(state)];
    if (tally.intervals < least_intervals || tally.bridged == 0) continue;
    const double share = tally.bridged / tally.seconds;
    const double roughness =
        tally.squared_slopes > 0 ? std::min(1.0, tally.squared_bends / tally.squared_slopes) : 0;
    if (share * roughness <= most_lost_to_dropouts) continue;
    return Finding{
        .seen = text(per_cent(share), " of the snapshots have no reading of ", names.state(state),
                     " near them, and the straight lines there are not the plant's motion"),
        .advice = text("set max_age to ", rounded(ChannelTally::dropout_steps * dt),
                       " so that dropouts are breaks, or raise dt, in a stream that starts afresh"),
        .biased = true};
  }
  return std::nullopt;
}

MaybeFinding lost_changes(const ChannelTally& tally, const std::string& name) {
  const std::uint64_t lost = tally.overtaken + tally.misplaced;
  if (lost < least_lost_changes || real(lost) <= most_lost_changes * real(tally.readings))
    return std::nullopt;
  const bool late = tally.overtaken >= tally.misplaced;
  return Finding{.seen = text(lost, " of the ", tally.readings, " readings of ", name,
                              late ? " came after their snapshots were final"
                                   : " were stamped far ahead of the other channels",
                              ", so it was held at the wrong value"),
                 .advice = late ? "raise lateness or check its clock, and then reset the stream"
                                : "check its clock, and then reset the stream",
                 .biased = true};
}

MaybeFinding one_after_another(const GridReport& grid, const ChannelNames& names) {
  const std::uint64_t readings = grid.total(&ChannelTally::readings);
  const std::uint64_t unused = grid.total(&ChannelTally::late) + grid.total(&ChannelTally::wild) +
                               grid.total(&ChannelTally::unmatched);
  const auto laggard = std::ranges::find_if(grid.channels, [](const ChannelTally& tally) {
    return tally.behind >= least_intervals && 2 * tally.behind > tally.readings;
  });
  if (laggard == grid.channels.end() || real(unused) <= most_unused * real(readings))
    return std::nullopt;
  return Finding{
      .seen = text(unused, " of the ", readings, " readings made no snapshot, since those of ",
                   name_on_grid(grid, laggard - grid.channels.begin(), names),
                   " came long after the others for the same times, as when the channels are sent "
                   "one after the other"),
      .advice =
          "reset the stream and send history in order of time, as dmdc feed does, or raise "
          "lateness if that channel lags"};
}

}  // namespace

MaybeFinding unfaithful_grid(const GridReport& grid, const Settings& settings,
                             const ChannelNames& names) {
  if (MaybeFinding disorder = one_after_another(grid, names)) return disorder;
  for (const Index channel : settings.hold) {
    if (MaybeFinding lost = lost_changes(grid.channels.at(static_cast<std::size_t>(channel)),
                                         name_on_grid(grid, channel, names)))
      return lost;
  }
  const auto spacing = [](const ChannelTally& tally) {
    return tally.intervals < least_intervals ? 0 : tally.seconds / real(tally.intervals);
  };
  const auto sparsest = std::ranges::max_element(grid.channels.begin(),
                                                 grid.channels.begin() + grid.states, {}, spacing);
  const double dt = settings.dt.value_or(1);
  if (spacing(*sparsest) <= sparsest_state * dt) return bridged_dropouts(grid, dt, names);
  Remedy remedy = with_dt(settings, spacing(*sparsest), 2);
  remedy.cure.needs_reset = true;
  remedy.advice += " in a stream that starts afresh, or leave that state out";
  return Finding{.seen = text(names.state(sparsest - grid.channels.begin()), " is read every ",
                              rounded(spacing(*sparsest), dt), " s, but dt is ", rounded(dt),
                              " s, so the model learns the straight lines between its readings"),
                 .advice = {},
                 .biased = true,
                 .remedies = {remedy}};
}

MaybeFinding stalled_grid(const GridReport& grid, const ChannelNames& names) {
  if (grid.unused_in_a_row < std::max(least_unused, unused_per_channel * grid.channels.size()) ||
      one_after_another(grid, names))
    return std::nullopt;
  return Finding{
      .seen = text("the latest ", grid.unused_in_a_row, " readings were late or far ahead, and ",
                   awaited_channel(grid, names)),
      .advice = "check the senders' clocks, and push with restart if one was set back"};
}

std::string awaited_channel(const GridReport& grid, const ChannelNames& names) {
  if (const MaybeFinding disorder = one_after_another(grid, names)) return disorder->message();
  const ChannelTally& tally = grid.channels.at(static_cast<std::size_t>(grid.awaited));
  std::string words = "the grid waits for " + name_on_grid(grid, grid.awaited, names);
  if (tally.readings == 0) return words + ", which has sent no reading";
  if (tally.silent || tally.silences > 0)
    return words + ", which falls silent for longer than max_age, and is not in hold";
  if (tally.wild > 0)
    return words + ", whose stamps leap by more than max_age; check their unit, and dt";
  if (tally.intervals < least_intervals) return words;
  return text(words, ", whose readings are ", rounded(tally.seconds / real(tally.intervals)),
              " s apart; if that is wrong, check the unit or precision of the stamps");
}

}  // namespace dmdc
