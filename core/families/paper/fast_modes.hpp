#pragma once

#include "core/trust/trace/trace.hpp"

namespace dmdc {

/// Many delays on noisy data give a ring of eigenvalues that only describe the noise. A pole of the
/// plant that lies inside that ring is spread over them, and is no eigenvalue of the model. This
/// finds that the ring carries a real part of the response to an input.
MaybeFinding find_unresolved_modes(const Trace& trace);

}  // namespace dmdc
