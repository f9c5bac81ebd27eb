#pragma once

#include "server/state/stream_state.hpp"

namespace dmdc {

/// Throws unless every channel has a name. `form` is what needs them, for the message.
void check_named(const Config& config, std::string_view form);

/// Replaces the `values` of a push by `x` and `u`, or with `resample` by readings.
void take_named_values(const StreamState& state, Change& change);

}  // namespace dmdc
