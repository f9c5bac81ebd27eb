#pragma once

// Dynamic mode decomposition with control, in the paper's steps and symbols.

#include "core/fit/regression.hpp"

namespace dmdc {

/// The result of steps 1 to 4.
struct Operators {
  Matrix U_hat;  ///< Û: the basis of the reduced state, with r columns.
  Matrix A_bar, B_bar;
  Matrix A_tilde, B_tilde;
  PseudoInverse Omega_plus;
  Vector omega_sigma, x_next_sigma;
  Index states_used = 0;  ///< The state directions that the regression saw.
};

/// The result of all six.
struct Decomposition : Operators {
  Eigensystem eigen;
  ComplexMatrix Phi;
};

Operators operators(const PairData& data, const Settings& settings);
Decomposition decomposition(const PairData& data, const Settings& settings);

}  // namespace dmdc
