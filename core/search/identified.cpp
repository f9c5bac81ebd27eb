#include "core/search/identified.hpp"

#include <cmath>

#include "core/likelihood/cost.hpp"

namespace dmdc {
namespace {

// Keeps a regressor that is only round-off from explaining anything.
constexpr double extension_ridge = 1e-12;
// A rise of the cost that chance explains: four standard errors.
constexpr double chance_rise = 16;
// A stable system that follows the record this well from its inputs alone is no unstable plant.
constexpr double convincing_fit = 80;

bool runs_freely(const System& system, const Aligned& aligned) {
  const Signals& signals = *aligned.signals;
  const Matrix path = free_run(system, aligned, Track(system, aligned));
  return signals.u.rows() > 0 &&
         fit_in_per_cent(signals.x, Matrix(system.C * path).colwise() + system.level, signals) >
             convincing_fit;
}

}  // namespace

void extend_to_channels(Identification& found) {
  const Conditioning& conditioning = found.plant.conditioning;
  const System& system = found.plant.system;
  const Matrix from =
      conditioning.to_outputs.transpose().unaryExpr([](double v) { return v == 0 ? 0 : 1 / v; });
  found.C = from * system.C;
  found.level = conditioning.coordinate_mean + from * system.level;
  found.noise = system.noise * from.transpose();
}

void extend_to_coordinates(Identification& found, const Matrix& rows) {
  const System& system = found.plant.system;
  const Index r = system.order();
  const Index regressors = 1 + r + system.outputs();
  const Index k = rows.cols() - regressors;
  const double size = rows.col(0).norm();
  const Matrix R = triangle_of(
      stacked(rows / size, extension_ridge * Matrix::Identity(regressors, rows.cols())));
  const Matrix G =
      solve_upper(R.topLeftCorner(regressors, regressors), R.topRightCorner(regressors, k));
  found.level = found.plant.conditioning.coordinate_mean;
  if (found.plant.conditioning.offset) found.level += G.row(0).transpose();
  found.C = G.middleRows(1, r).transpose();
  found.noise = stacked(system.noise * G.bottomRows(system.outputs()), R.bottomRightCorner(k, k));
}

void remove_needless_growth(Identified& plant, const Signals& signals) {
  const Eigensystem eigen = eigensystem(plant.system.A);
  const Index growing = (eigen.values.array().abs() > 1).count();
  if (growing == 0 || signals.runs.empty() || !eigen.left.topRows(growing).allFinite()) return;
  const Aligned aligned(signals, plant.lags);
  System stable = plant.system;
  for (Index i = 0; i < growing; ++i) {
    if (eigen.values(i).imag() >= 0) stable = with_mode_reflected(std::move(stable), eigen, i);
  }
  stable = with_stable_filter(std::move(stable));
  if (cost_of(stable, aligned).value < cost_of(plant.system, aligned).value + chance_rise ||
      runs_freely(stable, aligned)) {
    plant.draws_of_A.emplace_back(stable.A - plant.system.A);
    plant.system = std::move(stable);
  }
}

}  // namespace dmdc
