#include "core/fit/dmdc.hpp"

#include <algorithm>

namespace dmdc {
namespace {

// Ā Û w has the length |λ|. Below this it is mostly round-off, and no longer has a direction.
constexpr double vanishing_eigenvalue = 1e-9;

// A fit that has its bases, and no operators yet.
Fit fit_within(const Subspaces& spaces, const PairData& data) {
  Fit fit;
  fit.U_hat = spaces.U_hat;
  fit.omega_sigma = spaces.omega.sigma.head(std::min(spaces.omega.sigma.size(), data.pairs));
  fit.x_next_sigma = spaces.x_next.sigma.head(std::min(spaces.x_next.sigma.size(), data.pairs));
  fit.x = spaces.x;
  fit.states_used = spaces.states.cols();
  return fit;
}

}  // namespace

Fit fit_dmdc(const PairData& data, const Settings& settings, Regressors regressors, Extent extent) {
  // 1. Collect X, X′ and Υ, and stack Ω = [X; Υ].
  const DataMatrices matrices(data);

  // 2. The SVD of the input space: Ω ≈ Ũ Σ̃ Ṽᵀ.
  Subspaces spaces;
  spaces.decompose_input(matrices, settings, extent == Extent::modes);

  // 3. The SVD of the output space: X′ ≈ Û Σ̂ V̂ᵀ.
  spaces.decompose_output(matrices, settings, data);
  Fit fit = fit_within(spaces, data);

  // 4. G = [Ā B̄] = X′ Ṽ Σ̃⁻¹ Ũᵀ, and its projection on Û.
  fit.Omega_plus = spaces.invert(regressors(matrices, spaces, data), settings, data);
  const Matrix G = Matrix(matrices.target * fit.Omega_plus.V) * fit.Omega_plus.inverse;
  fit.A_bar = G.leftCols(matrices.X.rows());
  fit.B_bar = data.known_B.value_or(G.rightCols(matrices.Upsilon.rows()));
  fit.A_tilde = fit.U_hat.transpose() * Matrix(fit.A_bar * fit.U_hat);
  fit.B_tilde = fit.U_hat.transpose() * fit.B_bar;
  if (extent == Extent::operators) return fit;

  // 5. Ã W = W Λ.
  fit.eigen = eigensystem(fit.A_tilde);

  // 6. Φ = Ā Û W.
  fit.Phi = exact_modes(fit.A_bar, fit.U_hat, fit.eigen);
  return fit;
}

ComplexMatrix exact_modes(const Matrix& A_bar, const Matrix& U_hat, const Eigensystem& eigen) {
  const ComplexMatrix projected = times(U_hat, eigen.right);
  ComplexMatrix Phi = times(A_bar, projected);
  for (Index i = 0; i < Phi.cols(); ++i) {
    if (std::abs(eigen.values(i)) < vanishing_eigenvalue) Phi.col(i) = projected.col(i);
  }
  return Phi;
}

}  // namespace dmdc
