#include "core/trust/replay.hpp"

#include <algorithm>
#include <cmath>

#include "core/ingest/summary.hpp"
#include "core/settings/checks.hpp"

namespace dmdc {
namespace {

// On fewer pairs than these, only a gross flaw would stand out from chance.
constexpr double least_pairs = 50;
// A flaw that fewer than these hide can be many standard errors of a much longer fit.
constexpr double least_pairs_for_a_longer_fit = 200;
// A fit that is exact shows that on fewer.
constexpr double least_exact_pairs = 20;
constexpr double exact_pairs_per_regressor = 2;
// An error below this share of a step, such as that of numbers in single precision, moves nothing.
constexpr double negligible_share = 1e-5;
// A polynomial only comes near a smooth curve, and what it misses always follows a pattern.
constexpr double negligible_lifted_share = 1e-4;
// A fit magnifies the round-off of its data by up to this.
constexpr double magnified_round_off = 100;
// A test of more directions at once would need many regressors, and so lose its power.
constexpr Index most_in_one_group = 8;
constexpr Index modes_in_group = 4;
// Faster modes than so many are not checked, which bounds the time.
constexpr Index most_modes = 128;
// Û's newest rows have no direction of their own below this singular value.
constexpr double stray_direction = 1e-6;

// Scales the series, and takes its mean from it.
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

// Each row moved down by `lag`.
Matrix delayed(const Matrix& series, Index lag) {
  Matrix result = Matrix::Zero(series.rows(), series.cols());
  const Index rows = std::max<Index>(series.rows() - lag, 0);
  result.bottomRows(rows) = series.topRows(rows);
  return result;
}

Matrix kept_directions(const Fit& fit, const Layout& layout) {
  Matrix newest = fit.U_hat.topRows(layout.k);
  if (layout.delays > 1) {
    const Svd found = left_svd(newest);
    newest = found.U.leftCols(found.count_above(stray_direction));
  }
  if (newest.cols() == layout.k && layout.k <= most_in_one_group) newest.setIdentity();
  return newest;
}

// Columns that take the reduced state to real modal coordinates, or leave it as it is.
Matrix to_modes(const Fit& fit) {
  const Index r = fit.U_hat.cols();
  Matrix T = Matrix::Identity(r, r);
  if (r <= most_in_one_group || !fit.eigen.left.allFinite()) return T;
  for (Index i = 0; i < r; ++i) {
    const Eigen::VectorXcd left = fit.eigen.left.row(i).normalized();
    T.col(i) = fit.eigen.values(i).imag() < 0 ? Vector(left.imag()) : Vector(left.real());
  }
  return T;
}

}  // namespace

Replay::Replay(const Subject& checked, const Recorded& recorded)
    : subject(checked),
      as_recorded(recorded),
      layout(checked.data.layout),
      lags(lags_of(checked.settings, layout.l)),
      input_lag(lags.empty() ? 1 : std::ranges::min(lags)),
      reach(pair_reach(checked.settings, layout.l)),
      depths(recorded.depths()),
      pairs{.depths = &depths},
      x(recorded.x),
      u(recorded.u),
      directions(kept_directions(checked.fit, layout)) {
  const Fit& fit = subject.fit;
  const PairData& data = subject.data;
  const Index k = layout.k;
  for (Index j = 0; j < recorded.size(); ++j) {
    if (pairs.depth(j) >= reach) pairs.rows.push_back(j);
  }
  pairs.weights = row_weights(pairs.size(), forgetting_factor(subject.settings));
  x_mean = centre(x, data.scale.tail(k), depths);
  u_mean = centre(u, data.scale.segment(layout.input(0), layout.l), depths);
  u_as_given = u;
  for (Index i = 0; i < layout.l; ++i) {
    for (Index j = 0; j < u.rows() && further_lag(i) > 0; ++j)
      u(j, i) = u_as_given(j - std::clamp<Index>(pairs.depth(j), 0, further_lag(i)), i);
  }

  const Matrix newest = fit.U_hat.topRows(k);
  const Matrix on_stack = Matrix(newest * fit.A_tilde) * fit.U_hat.transpose();
  const Matrix on_input = newest * fit.B_tilde;
  const Vector level =
      x_mean - data.mean.tail(k) - on_input * (u_mean - data.mean(data.Upsilon_rows()));
  errors = x - delayed(of_stacks(on_stack), 1) - delayed(u * on_input.transpose(), input_lag);
  errors.rowwise() += level.transpose();
  for (Index j = 0; j < recorded.size(); ++j) {
    if (pairs.depth(j) < reach) errors.row(j).setZero();
  }
  if (subject.lifted != nullptr) {
    const Rows missed = recorded.x - subject.lifted->one_step(recorded);
    curvature = errors;
    errors(pairs.rows, Eigen::all) =
        missed(pairs.rows, Eigen::all) * data.scale.tail(k).cwiseInverse().asDiagonal();
    curvature -= errors;
  }
  fit_errors = (data.Z.bottomRows(k) - on_stack * data.X() - on_input * data.Upsilon()).transpose();

  const double weight = std::max(1.0, pairs.weights.norm());
  steps = (pairs.now(x) - pairs.lags(x, 1, 1)).colwise().norm() / weight;
  const double round_off = magnified_round_off * data.round_off(data.X_next_rows()) / data.size(0);
  floors = ((subject.lifted != nullptr ? negligible_lifted_share : negligible_share) * steps)
               .cwiseMax(round_off);
}

Matrix Replay::of_stacks(const Matrix& M) const {
  const auto [k, l, delays, products] = layout;
  const Index size = x.rows();
  const Vector means = stacked(x_mean.replicate(delays, 1), u_mean.replicate(delays - 1, 1));
  const Vector level = M * (means - subject.data.mean(subject.data.X_rows()));
  Matrix result = level.transpose().replicate(size, 1);
  const auto add = [&](const Matrix& series, Index lag, Index column) {
    if (lag >= size || series.cols() == 0) return;
    result.bottomRows(size - lag).noalias() +=
        series.topRows(size - lag) * M.middleCols(column, series.cols()).transpose();
  };
  for (Index age = 0; age < delays; ++age) {
    add(x, age, age * k);
    if (age > 0) add(u, input_lag + age - 1, delays * k + (age - 1) * l);
  }
  return result;
}

bool Replay::is_long_enough() const {
  const auto regressors = static_cast<double>(subject.fit.Omega_plus.V.cols());
  return pairs.effective_size() >=
         (fit_is_exact() ? std::max(least_exact_pairs, exact_pairs_per_regressor * regressors)
                         : std::max(least_pairs, pairs_per_regressor * regressors));
}

bool Replay::speaks_for_the_fit() const {
  const Sample with_a_past = pairs.where([&](Index j) { return pairs.depth(j) > reach; });
  return 2 * with_a_past.effective_size() >= least_pairs &&
         pairs.effective_size() >=
             std::min(least_pairs_for_a_longer_fit, subject.data.effective_pairs / 2);
}

bool Replay::is_exact() const {
  Matrix left = pairs.now(errors);
  // A plant at rest has a steady error, which says nothing of its dynamics.
  left -= pairs.weights * (pairs.weights.transpose() * left) / pairs.weights.squaredNorm();
  return (Matrix(left * directions).colwise().norm().transpose().array() <=
          pairs.weights.norm() * floors_along(directions).array())
      .all();
}

bool Replay::fit_is_exact() const {
  const PairData& data = subject.data;
  const Vector all_steps =
      (data.Z.bottomRows(layout.k) - data.Z.middleRows(layout.state(0), layout.k)).rowwise().norm();
  const Vector least = (data.size(0) * floors).cwiseMax(negligible_share * all_steps);
  return (Matrix(fit_errors * directions).colwise().norm().array() <=
          (least.asDiagonal() * directions).colwise().norm().array())
      .all();
}

Matrix Replay::reduced_states() const { return of_stacks(subject.fit.U_hat.transpose()); }

Vector Replay::regressors(Index j) const {
  const PairData& data = subject.data;
  Vector row = Vector::Zero(layout.width());
  for (Index age = 0; age < layout.delays; ++age) {
    row.segment(layout.state(age), layout.k) = x.row(j - 1 - age).transpose() + x_mean;
    row.segment(layout.input(age), layout.l) = u.row(j - input_lag - age).transpose() + u_mean;
  }
  row -= data.mean;
  if (data.known_B) return row(data.X_rows());
  return stacked(row(data.X_rows()), row(data.Upsilon_rows()));
}

Vector Replay::floors_along(const Matrix& columns) const {
  return (floors.asDiagonal() * columns).colwise().norm();
}

std::uint64_t Replay::number(Index j) const {
  return subject.last_snapshot - static_cast<std::uint64_t>(x.rows() - 1 - j);
}

std::pair<Index, double> Replay::largest_state(const Vector& coordinates) const {
  const std::optional<Matrix>& Q = subject.input.Q;
  const Vector states = Q ? Vector(*Q * coordinates) : coordinates;
  Index i = 0;
  states.cwiseAbs().maxCoeff(&i);
  const Vector& given = subject.settings.scale.states;
  if (!Q) return {i, states(i) * subject.data.scale(layout.next() + i)};
  return {i, states(i) * (given.size() == 0 ? 1 : given(i))};
}

std::vector<Group> groups_of(const Replay& replay) {
  const Fit& fit = replay.subject.fit;
  const PairData& data = replay.subject.data;
  const Layout& layout = replay.layout;
  const Matrix& D = replay.directions;
  const Index r = fit.U_hat.cols();
  if (r == 0) return {};
  if (D.cols() > 0 && D.cols() <= most_in_one_group && r >= D.cols() * layout.delays) {
    return {{.states = replay.x * D,
             .errors = replay.errors * D,
             .floors = replay.floors_along(D),
             .order = layout.delays,
             .directions = D}};
  }

  const Matrix z = replay.reduced_states();
  Matrix errors = z - delayed(z * fit.A_tilde.transpose(), 1) -
                  delayed(replay.u * fit.B_tilde.transpose(), replay.input_lag);
  const Vector level =
      fit.U_hat.transpose() * (data.mean(data.X_rows()) - data.mean(data.X_next_rows())) -
      fit.B_tilde * (replay.u_mean - data.mean(data.Upsilon_rows()));
  errors.rowwise() += level.transpose();
  if (replay.curvature.size() != 0)
    errors -= replay.curvature * Matrix(fit.U_hat.topRows(layout.k));
  const Matrix T = to_modes(fit);
  std::vector<Group> groups;
  for (Index first = 0; first < std::min(r, most_modes);) {
    Index count = r <= most_in_one_group ? r : std::min(modes_in_group, r - first);
    // A conjugate pair stays together.
    if (first + count < r && fit.eigen.values(first + count).imag() < 0) ++count;
    const Matrix part = T.middleCols(first, count);
    Matrix states = z * part;
    centre(states, Vector::Ones(count), replay.depths);
    groups.push_back({.states = std::move(states),
                      .errors = errors * part,
                      .floors = Vector::Constant(count, replay.floors.maxCoeff()),
                      .directions = fit.U_hat.topRows(layout.k) * part});
    first += count;
  }
  return groups;
}

Stage own_regressors(const Replay& replay, const Group& group) {
  const Index lag = replay.input_lag;
  return {Part(group.states, 1, group.order), Part(replay.u, lag, lag + group.order - 1)};
}

}  // namespace dmdc
