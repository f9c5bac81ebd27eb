#pragma once

#include <vector>

#include "core/fit/dmdc.hpp"
#include "core/model/model_detail.hpp"
#include "core/trust/eigenvalue_errors.hpp"

namespace dmdc {

/// The size of each mode of `fit` in the latest snapshot.
Vector amplitudes(const Fit& fit, const PairData& data, const ModelDetail& detail);
/// The same for the state z, which `to_snapshot` takes to a snapshot.
Vector amplitudes(const Eigensystem& eigen, const Vector& z, const Matrix& to_snapshot);

/// The eigenvalues with their rates, errors and amplitudes, but no ids yet.
std::vector<Eigenvalue> describe_spectrum(const Eigen::VectorXcd& values, const Vector& amplitude,
                                          const EigenvalueErrors& errors, double dt);

}  // namespace dmdc
