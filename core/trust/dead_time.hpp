#pragma once

#include "core/trust/replay.hpp"

namespace dmdc {

/// An input that acts at a lag which the model does not use.
struct DeadTime {
  Index input = 0;
  Index lag = 0;
  double share = 0;  ///< Of the squared error, that it explains.
};

/// The input and lag, up to 100 snapshots, that explain most of the group's errors.
std::optional<DeadTime> find_dead_time(const Replay& replay, const Group& group);

/// What a warning says of it.
Finding describe(DeadTime found, const Replay& replay);

}  // namespace dmdc
