#pragma once

#include "core/signals/signals.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Finds an input that a PI controller computes from a state, with a set point that stands still.
/// A log of means, of every tenth scan or of rounded values hides the controller's exact law from
/// `find_dependent_input`. Its integral action still shows over longer times.
MaybeFinding find_loop_at_rest(const Signals& signals, const ChannelNames& names);

}  // namespace dmdc
