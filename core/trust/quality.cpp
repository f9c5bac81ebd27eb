#include "core/trust/quality.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "core/ingest/state.hpp"
#include "core/lift/polynomial.hpp"
#include "core/methods/methods.hpp"
#include "core/support/real.hpp"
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

void score(const Identification& found, const Track& track, const PairData& data,
           Quality& quality) {
  const Vector to_scale = data.scale.tail(data.layout.k).cwiseInverse();
  const Vector mean = data.mean.tail(data.layout.k).cwiseQuotient(to_scale);
  const Rows& x = found.recorded.x;
  double energy = 0;
  double error = 0;
  double steps = 0;
  Index count = 0;
  for (const Run& run : std::views::reverse(found.signals.runs)) {
    for (Index j = run.end() - 1; j > run.first + found.plant.system.order() && count < held_block;
         --j) {
      if (x.middleRows(j - 1, 2).hasNaN()) continue;
      const Vector now = x.row(j);
      energy += (now - mean).cwiseProduct(to_scale).squaredNorm();
      error += (now - found.level - found.C * track.predicted.col(j))
                   .cwiseProduct(to_scale)
                   .squaredNorm();
      steps += (now - x.row(j - 1).transpose()).cwiseProduct(to_scale).squaredNorm();
      ++count;
    }
  }
  // What falls outside the tracked directions is taken as white noise.
  const double outside = data.discarded.total * real(count) / std::pow(data.size(0), 2);
  quality.one_step_error =
      count == 0 ? unknown : std::sqrt(share_of(error + outside, energy + outside));
  quality.hold_error =
      count == 0 ? unknown : std::sqrt(share_of(steps + 2 * outside, energy + outside));
}

Quality unscored(const Fit& fit, const PairData& data, const FitInput& input) {
  Quality quality;
  quality.discarded_energy = input.discarded_share;
  quality.effective_pairs = data.effective_pairs;
  const Index last = std::min(fit.Omega_plus.V.cols(), fit.omega_sigma.size()) - 1;
  quality.condition = last < 0 ? unknown : fit.omega_sigma(0) / fit.omega_sigma(last);
  return quality;
}

}  // namespace

Quality assess_quality(const Fit& fit, const PairData& data, const FitInput& input,
                       const Settings& settings) {
  Quality quality = unscored(fit, data, input);
  score(input, settings, quality);
  return quality;
}

Quality score_lifted(const FitInput& input, const Settings& settings) {
  const Matrix& held = input.held_back.rows;
  if (input.earlier.pairs == 0 || held.rows() == 0)
    return {.one_step_error = unknown, .hold_error = unknown};
  const Layout& layout = input.layout;
  const Polynomial earlier(input.earlier, layout, input.lifter.value(), {});
  Vector scale = settings.scale.automatic ? Vector(earlier.deviations().head(layout.k))
                                          : settings.scale.states;
  scale = scale.size() == 0 ? Vector(Vector::Ones(layout.k))
                            : Vector((scale.array() > 0).select(scale, 1));
  const Vector mean = earlier.means().head(layout.k);
  double energy = 0;
  double error = 0;
  double steps = 0;
  for (const auto& pair : held.rowwise()) {
    const Vector row = pair;
    const auto from = [&](const Vector& x) {
      return (row.tail(layout.k) - x).cwiseQuotient(scale).squaredNorm();
    };
    energy += from(mean);
    error += from(earlier.next(row));
    steps += from(row.segment(layout.state(0), layout.k));
  }
  return {.one_step_error = std::sqrt(share_of(error, energy)),
          .hold_error = std::sqrt(share_of(steps, energy))};
}

Quality assess_quality(const Fit& fit, const PairData& data, const FitInput& input,
                       const Identification& found, const Track& track) {
  Quality quality = unscored(fit, data, input);
  score(found, track, data, quality);
  return quality;
}

}  // namespace dmdc
