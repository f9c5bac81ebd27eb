#pragma once

#include "core/fit/dmdc.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// A stream that is being checked, with the paper's fit to its summary. Every family has such a
/// fit, because it shows what no method can find in the data.
struct Subject {
  /// The state that these scaled coordinates lie along most, and their size there in its units.
  std::pair<Index, double> largest_state(const Vector& coordinates) const;
  /// Whether they lie along that state alone.
  bool is_one_state(const Vector& coordinates) const {
    return !data.tracked && (coordinates.array() != 0).count() == 1;
  }
  /// That state, or "a direction that is largest in" it.
  std::string name_of(const Vector& coordinates) const;
  /// The latest snapshots that the fit rests on, up to `most`.
  Trajectory remembered(Index most = most_checked) const;

  /// A longer record is checked only on its end, which bounds the time and the memory.
  static constexpr Index most_checked = 32'768;

  const FitInput& input;
  const ChannelNames& names;
  std::uint64_t last_snapshot;  ///< Its number, counted from 1 and with the missing ones.
  Settings settings;
  PairData data;
  Fit fit;
  double dt = 1;
};

}  // namespace dmdc
