#include "core/trust/quality.hpp"

#include <algorithm>
#include <cmath>

#include "core/methods/methods.hpp"
#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// Scores the model of the earlier pairs on those held back.
void score(const FitInput& input, const Settings& settings, Quality& quality) {
  quality.one_step_error = quality.hold_error = unknown;
  const Pairs& held = input.held_back;
  if (input.earlier.pairs == 0 || held.rows.rows() == 0) return;
  const PairData data(input.earlier, input, settings);
  const Fit fit = describe(settings.method).fit(data, settings, Extent::operators);

  const Layout& layout = input.layout;
  const Matrix scaled = data.scale.cwiseInverse().asDiagonal() * held.rows.transpose();
  const Matrix Z = scaled.colwise() - data.mean;
  const Matrix reduced = fit.U_hat.transpose() * Matrix(Z(data.X_rows(), Eigen::all));
  const Matrix next = fit.A_tilde * reduced + fit.B_tilde * Z.middleRows(layout.input(0), layout.l);
  double energy = Z.bottomRows(layout.k).squaredNorm();
  double error = (Z.bottomRows(layout.k) - fit.U_hat.topRows(layout.k) * next).squaredNorm();
  double steps =
      (scaled.bottomRows(layout.k) - scaled.middleRows(layout.state(0), layout.k)).squaredNorm();
  if (input.Q) {
    energy += held.untracked.energy.sum();
    error += held.untracked.energy.sum();
    steps = held.untracked.squared_step.sum();
  }
  quality.one_step_error = std::sqrt(share_of(error, energy));
  quality.hold_error = std::sqrt(share_of(steps, energy));
}

}  // namespace

Quality assess_quality(const Fit& fit, const PairData& data, const FitInput& input,
                       const Settings& settings) {
  Quality quality;
  score(input, settings, quality);
  quality.discarded_energy = input.discarded_share;
  quality.effective_pairs = data.effective_pairs;
  const Index last = std::min(fit.Omega_plus.V.cols(), fit.omega_sigma.size()) - 1;
  quality.condition = last < 0 ? unknown : fit.omega_sigma(0) / fit.omega_sigma(last);
  return quality;
}

}  // namespace dmdc
