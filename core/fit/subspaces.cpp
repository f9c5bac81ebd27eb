#include "core/fit/subspaces.hpp"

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

bool p_follows_r(const Settings& settings) { return settings.known_B || is_automatic(settings.p); }

}  // namespace

DataMatrices::DataMatrices(const PairData& data)
    : X(data.X()),
      X_next(data.X_next()),
      Upsilon(data.known_B ? Matrix(0, X.cols()) : data.Upsilon()),
      Omega(stacked(X, Upsilon)),
      target(data.known_B ? Matrix(X_next - *data.known_B * data.Upsilon()) : X_next) {}

void Subspaces::decompose_input(const DataMatrices& matrices, const Settings& settings,
                                bool wanted) {
  x = left_svd(matrices.X);
  if (!wanted && p_follows_r(settings)) return;
  omega = matrices.Upsilon.rows() == 0 ? x : left_svd(matrices.Omega);
}

void Subspaces::decompose_output(const DataMatrices& matrices, const Settings& settings,
                                 const PairData& data) {
  x_next = left_svd(matrices.X_next);
  const Matrix U_x = leading(matrices.X, x, data.X_rows(), settings.r, data);
  const bool plain_dmd = matrices.Upsilon.rows() == 0 && p_follows_r(settings);
  U_hat = plain_dmd ? U_x : leading(matrices.X_next, x_next, data.X_next_rows(), settings.r, data);
  // X spans more than X′ where the plant forgets a state in one step.
  states = U_x.cols() > U_hat.cols() ? U_x : U_hat;
}

PseudoInverse Subspaces::invert(const Matrix& Omega, const Settings& settings,
                                const PairData& data) const {
  if (!p_follows_r(settings)) return invert_leading(Omega, omega, x, settings.p, data);
  const Index inputs = Omega.rows() - states.rows();
  return pseudo_inverse(Omega, states_and_inputs(states, inputs, data), data.tolerance);
}

}  // namespace dmdc
