#pragma once

// Dynamic mode decomposition with control, in the paper's steps and symbols.

#include "core/fit/regression.hpp"
#include "core/fit/subspaces.hpp"

namespace dmdc {

/// What a method finds, in the coordinates of its `PairData`.
struct Fit {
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

Fit fit_dmdc(const PairData& data, const Settings& settings, Regressors regressors, Extent extent);

}  // namespace dmdc
