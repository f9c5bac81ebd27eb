#pragma once

#include <chrono>

namespace dmdc {

inline constexpr std::chrono::milliseconds heartbeat_interval(200);
/// A daemon that has been silent this long is taken for dead, and its partitions are claimed.
inline constexpr std::chrono::milliseconds silence(3000);
/// An owner stops answering when JetStream has not confirmed it for this long.
inline constexpr std::chrono::milliseconds lease_length(2500);
/// An owner asks this often, so that its lease outlasts two answers that are lost.
inline constexpr std::chrono::milliseconds confirm_interval(700);
/// A daemon listens this long, for several heartbeats of each, before it trusts its view of who is
/// alive. A pause as long in its own heartbeats means that it was not listening.
inline constexpr std::chrono::milliseconds settling = 4 * heartbeat_interval;
/// A partition may be between owners for this long before the daemons stop being ready.
inline constexpr std::chrono::milliseconds handover_patience(2000);
/// The owner of a full log tries this often whether there is room again.
inline constexpr std::chrono::milliseconds probe_interval(2000);

static_assert(lease_length < silence, "an owner must fall silent before another takes over");

}  // namespace dmdc
