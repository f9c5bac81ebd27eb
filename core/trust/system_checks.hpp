#pragma once

#include "core/search/identified.hpp"
#include "core/trust/warnings.hpp"

namespace dmdc {

/// Of a system with a state of its own. `subject` is the paper's fit to the same stream, which
/// tells what no method can find in its data. The result refers to all the arguments.
Evidence evidence_of(const Subject& subject, const Identification& found, const Eigensystem& eigen,
                     const Track& track);

}  // namespace dmdc
