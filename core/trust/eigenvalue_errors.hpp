#pragma once

#include "core/fit/dmdc.hpp"

namespace dmdc {

/// For each eigenvalue of a fit, the members of `Eigenvalue` that have these names.
struct EigenvalueErrors {
  Vector std_error, residual;
};

EigenvalueErrors eigenvalue_errors(const Fit& fit, const PairData& data);

}  // namespace dmdc
