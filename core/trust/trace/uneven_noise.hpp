#pragma once

#include "core/trust/trace/trace.hpp"

namespace dmdc {

/// Errors that are large where the regressors are make a fit less certain than their mean square
/// says. This is the factor by which White's sandwich exceeds the plain standard errors, in the
/// direction where it does so most, or 1 if chance explains that.
double inflation_for_uneven_noise(const Trace& trace, const Group& group, const Sample& usable);

}  // namespace dmdc
