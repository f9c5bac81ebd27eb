#pragma once

#include "core/trust/finding.hpp"
#include "core/trust/subject.hpp"

namespace dmdc {

/// The lifts that may cure the warning `nonlinear`, the plainest first. They have these lags of the
/// inputs, and at least these delays.
std::vector<Remedy> lifts_to_try(const Subject& subject, const std::vector<Index>& lags,
                                 Index delays);

}  // namespace dmdc
