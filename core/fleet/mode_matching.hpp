#pragma once

// Models list their modes in an order that chance can change, and some have spare ones. So each is
// matched to the leading modes of one typical member.

#include <span>

#include "core/fleet/key_figures.hpp"

namespace dmdc::fleet {

/// The lags, and the oscillations, that are compared.
inline constexpr std::size_t leading_modes = 2;

/// The member whose leading modes are nearest to those of the others. There must be one.
const KeyFigures& typical_member(std::span<const KeyFigures* const> members);

/// `figures` with one mode for each leading one of `typical`, in its order. One that has no partner
/// is unknown. A further oscillation follows them: one that rings, and that `typical` lacks.
KeyFigures matched_to(const KeyFigures& typical, KeyFigures figures);

}  // namespace dmdc::fleet
