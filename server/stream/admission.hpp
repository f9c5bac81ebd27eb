#pragma once

#include "server/state/stream_state.hpp"

namespace dmdc {

struct Admitted {
  /// Unset if the stream is as the request wants it already.
  std::optional<Change> change;
  /// The bytes that the stream will need, if that may differ from now.
  std::optional<std::size_t> memory{};
};

/// Turns a `create`, `configure`, `push`, `reset` or `import` into a change that cannot fail, and
/// takes its snapshots. All refusals are thrown here, before anything is journalled or allocated.
Admitted admit(Request& request, const StreamState& state, const Limits& limits);

[[noreturn]] void refuse_unknown_stream(std::string_view name);
/// The refusal of a `no_gap` push.
Error gap_error(const Push& push);

}  // namespace dmdc
