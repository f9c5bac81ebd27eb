#include "core/lift/lifted_fit.hpp"

#include <cmath>
#include <limits>

#include "core/linalg/linalg.hpp"
#include "core/settings/checks.hpp"
#include "core/support/interruption.hpp"

namespace dmdc {
namespace {

// A value is outside the data if it passes them by this share of their span,
constexpr double range_margin = 0.05;
// and a run has diverged once it passes them by so many spans.
constexpr double diverged_spans = 1000;
// The span of a channel that never moved, as a share of its value.
constexpr double least_span = 1e-9;
// The summary does not keep which extremes it has forgotten, or which were outliers. So extremes
// older than the record count only within so many standard deviations of the mean.
constexpr double deviations_remembered = 6;
constexpr double deviations_while_forgetting = 3;
constexpr Index most_snapshots_for_range = 32'768;

// How far `value` lies outside a range, in spans of that.
double spans_outside(double value, double low, double high) {
  const double excess = std::max(low - value, value - high);
  return excess <= 0 ? 0 : excess / std::max(high - low, least_span * std::abs(high));
}

}  // namespace

LiftedFit::LiftedFit(const FitInput& input, const Settings& settings)
    : polynomial(input.all, input.layout, input.lifter.value(), lags_of(settings, input.layout.l)),
      reach(pair_reach(settings, input.layout.l)) {
  const bool forgets = settings.window || forgetting_factor(settings) < 1;
  const Vector room =
      polynomial.deviations() * (forgets ? deviations_while_forgetting : deviations_remembered);
  lowest = input.lifter.value().lowest().cwiseMax(polynomial.means() - room);
  highest = input.lifter.value().highest().cwiseMin(polynomial.means() + room);
  const Recorded recorded = input.record.latest(
      snapshots_remembered(settings, input.layout.l, most_snapshots_for_range), input.layout.k);
  const Matrix values = beside(recorded.x, recorded.u);
  for (Index j = 0; j < values.rows(); ++j) {
    if (recorded.is_missing(j)) continue;
    lowest = lowest.cwiseMin(values.row(j).transpose());
    highest = highest.cwiseMax(values.row(j).transpose());
  }
}

bool LiftedFit::has_diverged(const Vector& x) const {
  for (Index i = 0; i < x.size(); ++i) {
    if (!std::isfinite(x(i)) || spans_outside(x(i), lowest(i), highest(i)) > diverged_spans)
      return true;
  }
  return false;
}

bool LiftedFit::is_outside(Index channel, double value) const {
  return spans_outside(value, lowest(channel), highest(channel)) > range_margin;
}

Rows LiftedFit::one_step(const Recorded& recorded) const {
  const std::vector<Index> depths = recorded.depths();
  Rows path =
      Rows::Constant(recorded.size(), recorded.x.cols(), std::numeric_limits<double>::quiet_NaN());
  for (Index j = reach; j < recorded.size(); ++j) {
    interruption_point();
    if (depths[static_cast<std::size_t>(j - 1)] + 1 >= reach && !recorded.follows_break(j))
      path.row(j) = polynomial.next(recorded.x, recorded.u, j);
  }
  return path;
}

Rows LiftedFit::free_run(const Recorded& recorded, Index first) const {
  const std::vector<Index> depths = recorded.depths();
  Rows path =
      Rows::Constant(recorded.size(), recorded.x.cols(), std::numeric_limits<double>::quiet_NaN());
  Rows x = recorded.x;
  bool runs = false;
  bool is_lost = false;
  for (Index j = std::max(first, reach); j < recorded.size(); ++j) {
    interruption_point();
    if (recorded.follows_break(j) || recorded.u.row(j).hasNaN()) runs = is_lost = false;
    runs = !is_lost && (runs || depths[static_cast<std::size_t>(j)] >= reach);
    if (!runs) continue;
    path.row(j) = x.row(j) = polynomial.next(x, recorded.u, j);
    is_lost = has_diverged(x.row(j));
    if (is_lost) path.row(j).setConstant(std::numeric_limits<double>::infinity());
  }
  return path;
}

std::shared_ptr<const LiftedFit> linearise(FitInput& input, Settings& settings) {
  if (!input.lifter) return nullptr;
  auto lifted = std::make_shared<const LiftedFit>(input, settings);
  input.all = lifted->polynomial.tangent_at(lifted->polynomial.means());
  input.products_fitted = lifted->polynomial.products_kept();
  input.layout.products = 0;
  input.earlier = {};
  input.held_back = {};
  input.lifter.reset();
  settings.offset = true;
  settings.p = Rank::full();
  if (settings.r.rule == Rank::Rule::automatic) settings.r = Rank::full();
  return lifted;
}

}  // namespace dmdc
