#pragma once

// Dynamic mode decomposition with control, in the paper's steps and symbols.

#include "core/fit/pseudo_inverse.hpp"
#include "core/fit/subspaces.hpp"

namespace dmdc {

/// What a method finds, in the coordinates of its `PairData`.
struct Fit {
  /// The reduced model's prediction of the first k rows of X′.
  Matrix next_snapshot(const Matrix& X, const Matrix& Upsilon, Index k) const {
    return U_hat.topRows(k) * Matrix(A_tilde * Matrix(U_hat.transpose() * X) + B_tilde * Upsilon);
  }

  Matrix U_hat;  ///< Û: the basis of the reduced state, with r columns.
  Matrix A_bar, B_bar;
  Matrix A_tilde, B_tilde;
  PseudoInverse Omega_plus;
  Vector omega_sigma, x_next_sigma;
  Svd x;                  ///< Of X, without V.
  Index states_used = 0;  ///< The state directions that the regression saw.
  Eigensystem eigen;      ///< Of Ã. This and Φ are empty unless `Extent::modes` was asked for.
  ComplexMatrix Phi;
};

/// How far to go. A fit that is only scored needs no eigenvalues.
enum class Extent { operators, modes };

/// The Ω on which X′ is regressed: as it was measured, or a method's better estimate of it.
using Regressors = Matrix (*)(const DataMatrices& measured, const Subspaces& spaces,
                              const PairData& data);

/// The paper's own choice, which takes every measurement as exact.
inline Matrix as_measured(const DataMatrices& measured, const Subspaces& /*spaces*/,
                          const PairData& /*data*/) {
  return measured.Omega;
}

/// The paper's six steps.
Fit fit_dmdc(const PairData& data, const Settings& settings, Regressors regressors = as_measured,
             Extent extent = Extent::modes);

/// Φ = Ā Û W. Where that vanishes with λ, the mode is Û w.
ComplexMatrix exact_modes(const Matrix& A_bar, const Matrix& U_hat, const Eigensystem& eigen);

}  // namespace dmdc
