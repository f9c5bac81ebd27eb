#include "core/trust/data/series.hpp"

#include <algorithm>

#include "core/settings/checks.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A fit that is exact shows that on fewer pairs than any other.
constexpr double least_exact_pairs = 20;
constexpr double exact_pairs_per_regressor = 2;
// An error below this share of a step, such as that of numbers in single precision, moves nothing.
constexpr double negligible_share = 1e-5;
// A polynomial only comes near a smooth curve, and what it misses always follows a pattern.
constexpr double negligible_lifted_share = 1e-4;
// A fit magnifies the round-off of its data by up to this.
constexpr double magnified_round_off = 100;
// Û's newest rows have no direction of their own below this singular value.
constexpr double stray_direction = 1e-6;

Matrix kept_directions(const Fit& fit, const Layout& layout) {
  Matrix newest = fit.U_hat.topRows(layout.k);
  if (layout.delays > 1) {
    const Svd found = left_svd(newest);
    newest = found.U.leftCols(found.count_above(stray_direction));
  }
  if (newest.cols() == layout.k && layout.k <= most_in_one_group) newest.setIdentity();
  return newest;
}

}  // namespace

Vector centre(Matrix& series, const Vector& scale, const std::vector<Index>& depths) {
  const auto present = Eigen::Map<const Eigen::ArrayX<Index>>(depths.data(), series.rows()) >= 0;
  const double count = std::max(1.0, static_cast<double>(present.count()));
  Vector means(series.cols());
  for (Index c = 0; c < series.cols(); ++c) {
    auto column = series.col(c).array();
    column = present.select(column / scale(c), 0);
    means(c) = column.sum() / count;
    column = present.select(column - means(c), 0);
  }
  return means;
}

RecordSeries::RecordSeries(const Subject& checked, const Trajectory& rows)
    : subject(checked),
      lags(lags_of(checked.settings, rows.u.cols())),
      input_lag(lags.empty() ? 1 : std::ranges::min(lags)),
      delays(checked.data.layout.delays),
      reach(pair_reach(checked.settings, rows.u.cols())),
      pairs{.depths = std::make_shared<const std::vector<Index>>(rows.depths())},
      x(rows.x),
      u(rows.u),
      directions(kept_directions(checked.fit, checked.data.layout)) {
  const Fit& fit = subject.fit;
  const PairData& data = subject.data;
  const Layout& layout = data.layout;
  for (Index j = 0; j < rows.size(); ++j) {
    if (pairs.depth(j) >= reach) pairs.rows.push_back(j);
  }
  pairs.weights = row_weights(pairs.size(), forgetting_factor(subject.settings));
  x_mean = centre(x, data.scale.tail(layout.k), *pairs.depths);
  u_mean = centre(u, data.scale.segment(layout.input(0), layout.l), *pairs.depths);
  u_as_given = u;
  for (Index i = 0; i < layout.l; ++i) {
    for (Index j = 0; j < u.rows() && further_lag(i) > 0; ++j)
      u(j, i) = u_as_given(j - std::clamp<Index>(pairs.depth(j), 0, further_lag(i)), i);
  }

  steps =
      (pairs.now(x) - pairs.lags(x, 1, 1)).colwise().norm() / std::max(1.0, pairs.weights.norm());
  const double round_off = magnified_round_off * data.round_off(data.X_next_rows()) / data.size(0);
  floors = ((is_lifted(subject.settings) ? negligible_lifted_share : negligible_share) * steps)
               .cwiseMax(round_off);

  const Matrix next = data.Z.bottomRows(layout.k);
  fit_errors = (next - fit.next_snapshot(data.X(), data.Upsilon(), layout.k)).transpose();
  const Vector all_steps = (next - data.Z.middleRows(layout.state(0), layout.k)).rowwise().norm();
  const Vector least = (data.size(0) * floors).cwiseMax(negligible_share * all_steps);
  fit_is_exact = (Matrix(fit_errors * directions).colwise().norm().array() <=
                  (least.asDiagonal() * directions).colwise().norm().array())
                     .all();
  const double regressors = real(fit.Omega_plus.V.cols());
  is_long_enough =
      pairs.effective_size() >=
      (fit_is_exact ? std::max(least_exact_pairs, exact_pairs_per_regressor * regressors)
                    : std::max(least_checked_pairs, pairs_per_regressor * regressors));
}

}  // namespace dmdc
