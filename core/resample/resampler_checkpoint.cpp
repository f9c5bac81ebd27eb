#include "core/resample/resampler_checkpoint.hpp"

#include <cmath>

#include "core/checks/snapshots.hpp"
#include "core/support/real.hpp"

namespace dmdc {

struct ResamplerCheckpoint {
  static void fields(auto& io, auto& grid) {
    io(grid.origin_, grid.has_made_one_, grid.late_, grid.unused_in_a_row_, grid.snapshot_,
       grid.gathered_, grid.dense_states_);
    for (auto& channel : grid.channels_) {
      auto& tally = channel.tally;
      io(channel.t, channel.value, channel.slope, channel.lead_when_aside, tally.readings,
         tally.late, tally.overtaken, tally.misplaced, tally.silences, tally.intervals,
         tally.seconds, tally.bridged, tally.squared_slopes, tally.squared_bends);
    }
    io(grid.steps_.next_, grid.steps_.drawn_);
    io.list(grid.steps_.halves_,
            [&](auto& half) { io(half.start, half.area, half.moment, half.readings); });
    io.list(grid.gate_.spans_, [&](auto& span) { io(span.start, span.end); });
    for (auto& dropped : grid.gate_.dropped_) io(dropped.wild);
    for (auto& queue : grid.gate_.aside_)
      io.list(queue, [&](auto& reading) { io(reading.channel, reading.t, reading.value); });
  }

  static void format_3_fields(auto& io, auto& grid) {
    io(grid.front_channel_, grid.front_, grid.gate_.next_release_);
    for (auto& channel : grid.channels_) io(channel.tally.unmatched, channel.tally.behind);
    for (auto& dropped : grid.gate_.dropped_) io(dropped.unmatched);
    for (auto& queue : grid.gate_.aside_) {
      for (auto& reading : queue) io(reading.is_late);
    }
  }

  static void complete_format_2(Resampler& grid) {
    StampGate& gate = grid.gate_;
    for (auto& queue : gate.aside_) {
      for (auto& reading : queue) reading.is_late = gate.started() && reading.t < gate.lead();
    }
  }

  static bool is_time(double t) { return std::abs(t) <= largest_magnitude; }
  // Sums of values at the limit may pass it by round-off.
  static bool is_value(double value) { return !(std::abs(value) > 2 * largest_magnitude); }

  static void check(const StampGate& gate) {
    for (const StampGate::Span& span : gate.spans_)
      require_intact(is_time(span.start) && is_time(span.end), "grid");
    for (Index c = 0; c < std::ssize(gate.aside_); ++c) {
      require_intact(gate.aside(c).size() <= StampGate::most_aside &&
                         std::ranges::is_sorted(gate.aside(c), {}, &ChannelReading::t),
                     "grid");
      for (const ChannelReading& reading : gate.aside(c))
        require_intact(reading.channel == c && is_time(reading.t) && is_value(reading.value),
                       "grid");
    }
  }

  static void check(const Resampler& grid) {
    constexpr double most_open_steps = 4 * GridRules::longest_wait;
    constexpr double furthest = 1e14;
    const HalfSteps& steps = grid.steps_;
    const Index channels = grid.rules_.channels();
    check(grid.gate_);
    require_intact(
        is_time(grid.origin_) && grid.snapshot_.size() == channels &&
            std::ranges::all_of(grid.snapshot_, is_value) && grid.gathered_ >= 0 &&
            grid.gathered_ <= channels && grid.dense_states_ >= 0 &&
            grid.dense_states_ <= grid.rules_.states && std::ssize(steps.drawn_) == channels &&
            std::ssize(steps.halves_) % channels == 0 && std::abs(real(steps.next_)) < furthest,
        "grid");
    for (const HalfSteps::Half& half : steps.halves_)
      require_intact(is_value(half.start) && is_value(half.area) && is_value(half.moment), "grid");
    const double open = real(std::ssize(steps.halves_) / channels) / 2;
    for (Index c = 0; c < channels; ++c) {
      const double drawn = steps.drawn(c) - steps.beginning();
      const double t = grid.channel(c).t;
      require_intact(drawn >= (c < grid.gathered_ ? 1 : 0) && drawn <= open &&
                         is_value(grid.channel(c).value) &&
                         (is_time(t) || t == Resampler::Channel().t) &&
                         (!grid.gate_.started() || t <= grid.gate_.lead()),
                     "grid");
    }
    require_intact(!grid.gate_.started() || std::abs(grid.place_of(grid.gate_.lead()) -
                                                     real(steps.next_)) < most_open_steps,
                   "grid");
  }
};

void pass_resampler(ByteWriter& writer, const Resampler& resampler, std::uint64_t /*format*/) {
  ResamplerCheckpoint::fields(writer, resampler);
  ResamplerCheckpoint::format_3_fields(writer, resampler);
}

void pass_resampler(ByteReader& reader, Resampler& resampler, std::uint64_t format) {
  ResamplerCheckpoint::fields(reader, resampler);
  if (format > 2) {
    ResamplerCheckpoint::format_3_fields(reader, resampler);
  } else {
    ResamplerCheckpoint::complete_format_2(resampler);
  }
  ResamplerCheckpoint::check(resampler);
}

}  // namespace dmdc
