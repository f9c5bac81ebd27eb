#pragma once

// The checks that need only the summary, and so cover every pair of the fit.

#include "core/trust/finding.hpp"
#include "core/trust/subject.hpp"

namespace dmdc {

/// `std_errors` are those of the eigenvalues of the subject's fit.
Findings check_summary(const Subject& subject, const Vector& std_errors);

}  // namespace dmdc
