#pragma once

#include <algorithm>

#include "core/checks/trajectory.hpp"
#include "dmdc/watch.hpp"

namespace dmdc {

/// Snapshots of a plant that is known to be good. The monitor and the pinned model are both made
/// from them. It does not change once made.
struct Reference {
  /// The most that are pinned, and the most that are accepted later. Pinning takes about a second.
  static Index most_snapshots(Index channels) {
    return std::clamp<Index>(400'000 / channels, 2048, 32'768);
  }

  /// Whether the rows hold coordinates in Q, and not the states themselves.
  bool is_projected() const { return Q && rows.x.cols() != Q->rows(); }

  /// What the states are divided by before they are projected. It is null if they are not.
  const Vector* scale() const {
    return settings.scale.states.size() != 0 && is_projected() ? &settings.scale.states : nullptr;
  }

  Settings settings;  ///< Those in force when it was pinned.
  double dt = 1;      ///< As it was set or estimated then.
  /// The pinned ones, and then those that were accepted, after `note_skips`.
  Trajectory rows;
  Index pinned = 0;  ///< How many the first are.
  Moment first, last;
  /// Of a wide stream: its leading directions. If the rows are projected, those are of the states
  /// divided by `settings.scale`.
  std::optional<Matrix> Q{};
  /// What a projected snapshot leaves out, on average, and the part of that which is not noise.
  double untracked_energy = 0, structured_energy = 0;
};

}  // namespace dmdc
