#pragma once

#include <vector>

#include "core/fit/dmdc.hpp"
#include "core/model/model_detail.hpp"
#include "core/trust/eigenvalue_errors.hpp"

namespace dmdc {

/// The eigenvalues of `fit` with their rates, errors and amplitudes, but no ids yet.
std::vector<Eigenvalue> describe_spectrum(const Fit& fit, const PairData& data,
                                          const ModelDetail& detail, const EigenvalueErrors& errors,
                                          double dt);

}  // namespace dmdc
