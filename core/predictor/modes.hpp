#pragma once

// The modes of a linear model, and their standard errors.

#include "core/linalg/linalg.hpp"

namespace dmdc {

/// Each vector has an entry for each eigenvalue, largest first.
struct Modes {
  /// Modes without errors yet. `to_snapshot` takes the state of `eigen` to a snapshot.
  static Modes of(const Eigensystem& eigen, ComplexMatrix Phi, const Matrix& to_snapshot);
  /// Sets the errors of mode i. The squares of `moves` add up to the variance of its eigenvalue.
  void set_errors(Index i, const Eigen::VectorXcd& moves);

  Eigen::VectorXcd values;
  ComplexMatrix Phi;
  ComplexMatrix to_amplitudes;  ///< Takes the state to each mode's part in a snapshot.
  Vector std_error, residual;   ///< As in `Eigenvalue`.
  /// The standard errors of the angle and the damping ratio, for a `std_error` of 1.
  Vector of_angle, of_damping;
};

/// How far a small change of the matrix moves each eigenvalue.
Eigen::VectorXcd moves_of(const Eigensystem& eigen, const Matrix& change);

}  // namespace dmdc
