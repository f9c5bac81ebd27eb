#pragma once

// The checks that need only the summary, and so cover every pair of the fit.

#include "core/trust/eigenvalue_errors.hpp"
#include "core/trust/findings.hpp"

namespace dmdc {

Findings check_fit(const Subject& subject, const EigenvalueErrors& errors);

}  // namespace dmdc
