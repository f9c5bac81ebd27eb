#pragma once

#include "core/fit/pair_data.hpp"
#include "core/linalg/linalg.hpp"

namespace dmdc {

/// The pseudo-inverse of Ω cut to p directions, Ṽ Σ̃⁻¹ Ũᵀ. It stays in two factors, so that the
/// round-off of a weak direction does not spread to the strong ones.
struct PseudoInverse {
  Matrix V;        ///< Ṽ: orthonormal, with p columns.
  Matrix inverse;  ///< Σ̃⁻¹ Ũᵀ
};

/// Inverts Ω within the directions that are the rows of `T`. These are scaled so that a singular
/// value of T Ω at or below `tolerance` is round-off, and it is left out.
PseudoInverse pseudo_inverse(const Matrix& Omega, const Matrix& T, double tolerance);

/// Rows for `pseudo_inverse`: the columns of `directions` among the states, and each of the first
/// `inputs` inputs that moves. Every input is judged against its own size.
Matrix states_and_inputs(const Matrix& directions, Index inputs, const PairData& data);

/// An orthonormal basis of what these rows of the data span, a column a direction.
Matrix row_space(const PairData& data, const std::vector<Index>& rows);

}  // namespace dmdc
