#pragma once

// The checks on the errors of a system's filter.

#include "core/search/identified.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Finds errors that the earlier errors and inputs predict.
MaybeFinding find_predictable_errors(const Subject& subject, const Identification& found,
                                     const Track& track);

/// Finds errors that products of the states and the inputs predict.
MaybeFinding find_curved_errors(const Subject& subject, const Identification& found,
                                const Track& track, bool has_other_flaw);

/// Finds a part of the record that another system of the same order fits clearly better.
MaybeFinding find_change(const Subject& subject, const Identification& found);

}  // namespace dmdc
