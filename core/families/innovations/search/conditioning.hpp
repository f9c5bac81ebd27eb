#pragma once

// From a stream's coordinates and inputs to the signals that a system is fitted to.

#include "core/fit/pair_data.hpp"
#include "core/signals/signals.hpp"

namespace dmdc {

/// A system's outputs are `to_outputs` x − `output_mean`, for a snapshot's coordinates x as the
/// record has them. Its inputs are `input_factor` u − `input_mean`. A channel that does not move
/// takes no part.
struct Conditioning {
  /// Channels have their spread as their unit. Many states give way to the directions that matter.
  explicit Conditioning(const PairData& data);
  Conditioning() = default;

  Index outputs() const { return to_outputs.rows(); }
  /// Takes a change of the outputs back to the coordinates.
  Matrix from_outputs() const;
  /// That of a record with this output's channel as its only state.
  Conditioning of_one_output(Index output) const;
  /// `forgetting` weights the snapshots by their age.
  Signals signals_of(const Trajectory& recorded, double forgetting) const;
  /// Whether a channel moves in these snapshots that takes no part.
  bool misses_motion_in(const Trajectory& recorded) const;

  Matrix to_outputs;
  Vector output_mean, input_factor, input_mean;
  /// The coordinate that each output is, or none if the outputs are directions.
  std::vector<Index> channels;
  Vector coordinate_mean, coordinate_unit;
  double floor = 0;
  bool offset = false;
};

}  // namespace dmdc
