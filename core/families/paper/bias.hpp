#pragma once

// How far errors that are not white have moved a regression's eigenvalues, to first order.

#include "core/trust/trace/trace.hpp"

namespace dmdc {

/// `Trace::interpret` for least squares and total least squares.
Misfit misfit_of_regression(const Trace& trace, const Whiteness& whiteness, const Sample& usable);

}  // namespace dmdc
