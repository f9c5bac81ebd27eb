#pragma once

#include "server/state/stream_state.hpp"

namespace dmdc {

struct Admitted {
  /// Unset if the stream is as the request wants it already, or is to be removed.
  std::optional<Change> change{};
  /// The bytes that the stream will need, if that may differ from now.
  std::optional<std::size_t> memory{};
  bool removes = false;
};

/// Turns a request that writes into a change that cannot fail, and takes its snapshots. Refusals
/// are thrown here, before anything is journalled or allocated. Only `no_gap` is judged when the
/// change is applied, since it depends on the pushes ahead of it in the same commit.
Admitted admit(Request& request, const StreamState& state, const Limits& limits);

[[noreturn]] void refuse_unknown_stream(std::string_view name);
/// The refusal of a `no_gap` push.
Error gap_error(const Push& push);

}  // namespace dmdc
