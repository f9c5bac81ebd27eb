#pragma once

#include <vector>

#include "core/fit/dmdc.hpp"

namespace dmdc {

struct EigenvalueErrors {
  Vector std_error, residual;  ///< For each eigenvalue, as in `Eigenvalue`.
  /// The standard errors of each one's angle and damping ratio, for a `std_error` of 1.
  Vector of_angle, of_damping;
};

EigenvalueErrors eigenvalue_errors(const Fit& fit, const PairData& data);

/// From changes of a matrix whose products add up to its covariance. It leaves `residual` unset.
EigenvalueErrors eigenvalue_errors(const Eigensystem& eigen, const std::vector<Matrix>& draws);

/// How far a small change of the matrix moves each eigenvalue.
Eigen::VectorXcd moves_of(const Eigensystem& eigen, const Matrix& change);

}  // namespace dmdc
