#pragma once

// Modes of a system that its record cannot have shown.

#include "core/search/identified.hpp"
#include "core/trust/eigenvalue_errors.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Finds a system that predicts no better than the mean does, so that its modes are those of
/// chance.
MaybeFinding find_no_dynamics(const Identification& found, const Track& track);

/// Finds a mode that the inputs drive, and that may or may not settle after the record's length.
MaybeFinding find_slower_than_record(const Identification& found, const Eigensystem& eigen,
                                     const EigenvalueErrors& errors);

}  // namespace dmdc
