#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// One channel's value at one time. The states are numbered first, and then the inputs.
struct ChannelReading {
  Index channel = 0;
  double t = 0;
  double value = 0;  ///< NaN says that the channel has no value until its next reading.
};

/// The settings of a grid, with their defaults filled in. Times are in seconds.
struct GridRules {
  /// `max_age` and `lateness` count as no more steps than this, which bounds the memory.
  static constexpr double longest_wait = 10'000;
  /// Where all channels are held, a pause of up to this many steps is filled with their values.
  static constexpr double longest_filled_pause = 1000;

  /// `settings` has a `dt`.
  GridRules(Index state_count, Index input_count, const Settings& settings);

  /// The most steps that can lie between the last snapshot and the latest reading.
  static double open_steps(const Settings& settings);

  /// About the snapshots that readings at these times would make, leaving out the pauses.
  double steps_spanned(std::vector<double> stamps) const;

  Index channels() const { return std::ssize(held); }
  bool is_held(Index channel) const { return held[static_cast<std::size_t>(channel)] != 0; }
  /// Whether the channel shows that time goes on. Where all are held, any of them must do.
  bool keeps_time(Index channel) const { return all_held || !is_held(channel); }
  /// A stamp is believed at once if it is no further than this ahead of all others.
  double reach() const { return std::max(max_age, lateness); }

  Index states;
  double dt, max_age, lateness;
  std::vector<std::uint8_t> held;
  bool all_held;
};

}  // namespace dmdc
