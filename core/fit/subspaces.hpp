#pragma once

// The paper's data matrices, and the directions in them that the ranks `r` and `p` keep.

#include "core/fit/pseudo_inverse.hpp"

namespace dmdc {

/// A known B moves to the left, as X′ − B Υ = A X. So Υ is then empty, and Ω is X alone.
struct DataMatrices {
  explicit DataMatrices(const PairData& data);

  Matrix X, X_next, Upsilon;
  Matrix Omega;   ///< [X; Υ]
  Matrix target;  ///< X′, less B Υ if B is known.
};

/// The left singular vectors of X, Ω and X′, and the leading ones among them.
struct Subspaces {
  /// Takes the SVD of X, and that of Ω if `p` needs it or it is `wanted`.
  void decompose_input(const DataMatrices& matrices, const Settings& settings, bool wanted);
  /// Takes the SVD of X′, and cuts it to `r` for Û. Plain DMD cuts that of X.
  void decompose_output(const DataMatrices& matrices, const Settings& settings,
                        const PairData& data);
  /// The pseudo-inverse of `Omega`, cut to `p`.
  PseudoInverse invert(const Matrix& Omega, const Settings& settings, const PairData& data) const;

  Svd x, omega, x_next;
  Matrix U_hat;
  Matrix states;  ///< The directions of X that an automatic `p` keeps.
};

}  // namespace dmdc
