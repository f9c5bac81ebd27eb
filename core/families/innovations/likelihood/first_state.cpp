#include "core/families/innovations/likelihood/first_state.hpp"

#include <cmath>

#include "core/families/innovations/likelihood/filter.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// The snapshots that are folded at a time, until the first state's effect has faded.
constexpr Index snapshots_at_once = 64;
constexpr double faded_effect = 1e-9;

}  // namespace

Vector first_state(const System& system, const Aligned& aligned, const Run& run) {
  const Index r = system.order();
  const Index m = system.outputs();
  Filter filter(system, 0);
  filter.restart_from(Vector::Zero(r));
  // From the state's error to the whitened errors, and to the next state's error.
  const auto step_of = [&](const Matrix& gains) {
    return stacked(gains.topRows(m) * system.C, system.A - gains.bottomRows(r) * system.C);
  };
  const Matrix steady_step = step_of(stacked(system.whitener(), system.K));
  Matrix effect = Matrix::Identity(r, r);
  Matrix next(m + r, r);
  Matrix R = Matrix::Zero(r + 1, r + 1);
  // This only keeps a state that does not show from being infinite.
  R.diagonal().head(r).setConstant(1 / aligned.signals->first_variance);
  Matrix rows;
  for (Index first = run.first; first < run.end() && effect.norm() > faded_effect;
       first += snapshots_at_once) {
    interruption_point();
    rows.setZero(snapshots_at_once * m, r + 1);
    for (Index j = first; j < std::min(first + snapshots_at_once, run.end()); ++j) {
      filter.observe(aligned.signals->x.col(j).data());
      next = (filter.is_steady() ? steady_step : step_of(filter.gains())).lazyProduct(effect);
      rows.middleRows((j - first) * m, m) << next.topRows(m), filter.white;
      effect = next.bottomRows(r);
      filter.advance(aligned.u.values.col(j).data(), aligned.u.spread.col(j).data());
    }
    fold(R, rows);
  }
  const Vector state = solve_upper(R.topLeftCorner(r, r), R.topRightCorner(r, 1));
  return state.allFinite() ? state : Vector(Vector::Zero(r));
}

}  // namespace dmdc
