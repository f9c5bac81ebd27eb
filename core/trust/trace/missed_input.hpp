#pragma once

// The cross-correlation of a regression's errors with its inputs. `find_dead_times` cannot stand in
// for it: that gives a controller's inverse the lag 0 in a loop without a test signal.

#include "core/trust/trace/trace.hpp"

namespace dmdc {

/// A lag that explains this share of the squared error is the cause of all else that is seen.
inline constexpr double dominant_lag_share = 0.5;

/// An input that shows in the errors at a lag which the model does not use.
struct MissedInput {
  Index input = 0;
  Index lag = 0;
  double share = 0;  ///< Of the squared error, that it explains.
};

/// The input and lag, up to `longest_lag`, that explain most of the group's errors.
std::optional<MissedInput> find_missed_input(const Trace& trace, const Group& group);

/// What a warning says of it.
Finding wrong_dead_time(const MissedInput& missed, const Trace& trace);

}  // namespace dmdc
