#pragma once

// The shapes that a search tries next, each with a start that responds much like the present one.

#include <optional>

#include "core/families/paths/likelihood/transfer.hpp"

namespace dmdc::box_jenkins {

/// Paths with a pole or a zero more or fewer, for a record of this length.
std::vector<Transfer> neighbours_of(const Transfer& transfer, double rows);

/// The same path with `lag` in place of its integrator or its slowest lag, as its last factor.
/// There is none if a resonance is the slowest.
std::optional<Transfer> with_slowest_lag(const Transfer& transfer, double lag);

}  // namespace dmdc::box_jenkins
