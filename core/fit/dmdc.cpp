#include "core/fit/dmdc.hpp"

#include <algorithm>

#include "core/fit/rank.hpp"

namespace dmdc {
namespace {

bool is_automatic(const Rank& rank) { return rank.rule == Rank::Rule::automatic; }

// Delayed copies predict one another perfectly, noise and all. So the automatic rank is judged on
// single snapshots, and each delay keeps the directions that pass.
Matrix significant_in_stack(const Matrix& stack, const PairData& data) {
  const Layout& layout = data.layout;
  const Svd single = left_svd(data.Z.bottomRows(layout.k));
  const double floor = data.tolerance * data.size.tail(layout.k).norm();
  const Matrix U = single.U.leftCols(significant_rank(single, floor, data));
  Matrix kept = stack;
  for (Index age = 0; age < layout.delays && U.cols() < layout.k; ++age) {
    auto rows = kept.middleRows(age * layout.k, layout.k);
    rows = U * Matrix(U.transpose() * rows);
  }
  return kept;
}

// The leading left singular vectors of X or X′, as many as `rank` asks for.
Matrix leading(const Matrix& stack, const Svd& found, const std::vector<Index>& rows,
               const Rank& rank, const PairData& data) {
  const double floor = data.round_off(rows);
  if (!is_automatic(rank)) {
    const double discarded = data.discarded.total * static_cast<double>(data.layout.delays);
    const Index wanted = requested_rank(rank, found.sigma, discarded);
    return found.U.leftCols(std::min(wanted, found.count_above(floor)));
  }
  if (data.layout.delays == 1) return found.U.leftCols(significant_rank(found, floor, data));
  const Svd significant = left_svd(significant_in_stack(stack, data));
  return significant.U.leftCols(significant.count_above(floor));
}

// Ω⁺ for a `p` that the user chose.
PseudoInverse invert_leading(const Matrix& Omega, const Svd& omega, const Svd& x, const Rank& p,
                             const PairData& data) {
  const double size =
      std::hypot(data.size(data.X_rows()).norm(), data.size(data.Upsilon_rows()).norm());
  const Index rank = omega.count_above(data.tolerance * size);
  const Index wanted = requested_rank(p, omega.sigma, data.discarded.total);
  if (wanted >= rank) {
    // Nothing is cut, so an input in tiny units need not be lost among large states.
    const Matrix states = x.U.leftCols(x.count_above(data.round_off(data.X_rows())));
    PseudoInverse whole =
        pseudo_inverse(Omega, states_and_inputs(states, data.layout.l, data), data.tolerance);
    if (whole.V.cols() <= wanted) return whole;
  }
  const Matrix U_tilde = omega.U.leftCols(std::min(wanted, rank));
  return pseudo_inverse(Omega, U_tilde.transpose() / size, data.tolerance);
}

}  // namespace

Operators operators(const PairData& data, const Settings& settings) {
  // 1. The data matrices. A known B moves to the left: X′ − B Υ = A X, and Ω is X alone.
  const Matrix X = data.X();
  const Matrix X_next = data.X_next();
  const Matrix Upsilon = data.known_B ? Matrix(0, X.cols()) : data.Upsilon();
  const Matrix target = data.known_B ? Matrix(X_next - *data.known_B * data.Upsilon()) : X_next;
  const bool p_follows_r = data.known_B || is_automatic(settings.p);
  const bool plain_dmd = Upsilon.rows() == 0 && p_follows_r;

  // 2, 3. The SVDs of the input and output spaces. Plain DMD takes its basis from X.
  const Svd x = left_svd(X);
  const Svd omega = Upsilon.rows() == 0 ? x : left_svd(stacked(X, Upsilon));
  const Svd x_next = left_svd(X_next);
  const Matrix U_x = leading(X, x, data.X_rows(), settings.r, data);
  const Matrix U_hat =
      plain_dmd ? U_x : leading(X_next, x_next, data.X_next_rows(), settings.r, data);
  // X spans more than X′ where the plant forgets a state in one step.
  const Matrix& states = U_x.cols() > U_hat.cols() ? U_x : U_hat;

  Matrix Omega = stacked(X, Upsilon);
  if (settings.method == Method::tls) {
    const Matrix next = data.layout.delays == 1 ? Matrix(U_hat.transpose() * target)
                                                : Matrix(target.topRows(data.layout.k));
    Omega.topRows(X.rows()) = without_sensor_noise(X, states, next, data);
  }
  Operators fit;
  fit.Omega_plus =
      p_follows_r
          ? pseudo_inverse(Omega, states_and_inputs(states, Upsilon.rows(), data), data.tolerance)
          : invert_leading(Omega, omega, x, settings.p, data);

  // 4. G = [Ā B̄] = X′ Ṽ Σ̃⁻¹ Ũᵀ, and its projection on Û.
  const Matrix G = Matrix(target * fit.Omega_plus.V) * fit.Omega_plus.inverse;
  fit.A_bar = G.leftCols(X.rows());
  fit.B_bar = data.known_B ? *data.known_B : Matrix(G.rightCols(Upsilon.rows()));
  fit.A_tilde = U_hat.transpose() * Matrix(fit.A_bar * U_hat);
  fit.B_tilde = U_hat.transpose() * fit.B_bar;

  fit.U_hat = U_hat;
  fit.omega_sigma = omega.sigma.head(std::min(omega.sigma.size(), data.pairs));
  fit.x_next_sigma = x_next.sigma.head(std::min(x_next.sigma.size(), data.pairs));
  fit.states_used = states.cols();
  return fit;
}

Decomposition decomposition(const PairData& data, const Settings& settings) {
  Decomposition fit{operators(data, settings), {}, {}};

  // 5. Ã W = W Λ.
  fit.eigen = eigensystem(fit.A_tilde);

  // 6. Φ = Ā Û W. That vanishes with λ, and then the mode is Û w.
  const ComplexMatrix projected = times(fit.U_hat, fit.eigen.right);
  fit.Phi = times(fit.A_bar, projected);
  for (Index i = 0; i < fit.Phi.cols(); ++i) {
    if (std::abs(fit.eigen.values(i)) < 1e-9) fit.Phi.col(i) = projected.col(i);
  }
  return fit;
}

}  // namespace dmdc
