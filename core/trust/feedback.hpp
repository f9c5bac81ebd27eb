#pragma once

#include "core/trust/replay.hpp"

namespace dmdc {

/// Looks in the record for an input that has no motion of its own: one that a controller sets from
/// the states, or a steady sine. Unlike the summary, the record shows that through a controller's
/// memory and through sensor noise.
MaybeFinding find_feedback(const Replay& replay);

}  // namespace dmdc
