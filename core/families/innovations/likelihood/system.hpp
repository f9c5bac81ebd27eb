#pragma once

#include "core/linalg/linalg.hpp"

namespace dmdc {

/// A plant with its noise, in innovation form. The errors e are white.
///
///     z[j+1] = A z[j] + B u[j] + drift + K e[j]
///     x[j]   = C z[j] + level + e[j]
///
/// The basis is one in which the states have about unit variance.
struct System {
  Index order() const { return A.rows(); }
  Index outputs() const { return C.rows(); }
  /// A − K C, by which the predictor forgets.
  Matrix filter_matrix() const { return A - K * C; }
  /// Takes errors to unit variance.
  Matrix whitener() const { return invert_upper(noise).transpose(); }

  Matrix A, B, C, K;
  Vector drift, level;
  Matrix noise;  ///< An upper triangle R, where RᵀR is the covariance of e.
};

/// The matrix [A B drift K; C 0 level 0], column by column.
Vector parameters_of(const System& system);
/// `system` with these in their place.
System with_parameters(System system, const Vector& parameters);
inline System stepped(const System& system, const Vector& step) {
  return with_parameters(system, parameters_of(system) + step);
}

/// The same plant and the same spectrum of noise, with a predictor that is stable.
System with_stable_filter(System system);

/// The same plant, with a gain that puts the poles of its predictor within `radius`.
System with_forgetting_filter(System system, double radius);

/// The system of the state `to` z, where `from` takes that back to z.
System in_basis(const System& system, const Matrix& to, const Matrix& from);

/// The system without eigenvalue i of A, and without its conjugate. `eigen` is of A.
System without_mode(const System& system, const Eigensystem& eigen, Index i);

/// The system with eigenvalue i of A, and its conjugate, moved to the inverse of their magnitude.
System with_mode_reflected(System system, const Eigensystem& eigen, Index i);

/// A few rows R with RᵀR = Σ (H Fᵏ)ᵀ H Fᵏ, over at least `steps` powers. Where F is unstable, the
/// sum ends once its terms have grown a great deal.
Matrix observability(const Matrix& H, Matrix F, Index steps);

}  // namespace dmdc
