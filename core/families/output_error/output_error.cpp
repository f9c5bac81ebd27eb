#include "core/families/output_error/output_error.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/output_error/lattice.hpp"
#include "core/support/figures.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// Of each regressor's own energy. It keeps those that move together from taking huge coefficients.
constexpr double relative_ridge = 1e-10;
// The running level hides what is much slower than itself, so no time constant may be longer than
// this many of its own.
constexpr double longest_lag_in_memories = 6;
// The level that a forecast starts from forgets this many times in the length of the record.
constexpr double memories_of_a_forecast = 5;
// No level follows the readings faster than it would in a record of this length.
constexpr double shortest_record = 100;
// The solver stops once a step gains less than this share of the cost.
constexpr double least_relative_gain = 1e-3;
constexpr double first_damping = 1e-3;
constexpr double most_damping = 1e3;
constexpr double longest_move = 1;
constexpr double difference_step = 1e-6;
// The order of the autoregression of w.
constexpr Index noise_order = 2;

double gain_for(double memories, Index rows) {
  return memories / std::max(real(rows), shortest_record);
}

Matrix gram_of(const Matrix& columns) {
  Matrix lower = Matrix::Zero(columns.cols(), columns.cols());
  lower.selfadjointView<Eigen::Lower>().rankUpdate(columns.transpose());
  return lower.selfadjointView<Eigen::Lower>();
}

Matrix solve_with_ridge(Matrix gram, const Matrix& right, double ridge = relative_ridge) {
  gram.diagonal() = (gram.diagonal().array() > 0).select((1 + ridge) * gram.diagonal(), 1);
  const std::optional<Matrix> R = cholesky(gram);
  if (!R) return Matrix::Constant(right.rows(), right.cols(), unknown);
  const Matrix inverse = invert_upper(*R);
  return inverse * Matrix(inverse.transpose() * right);
}

// By the equations of Yule and Walker, which always give a stable one.
Vector autoregression_of(const Vector& w) {
  const Index size = w.size();
  Vector covariances(noise_order + 1);
  for (Index lag = 0; lag <= noise_order; ++lag)
    covariances(lag) = w.head(size - lag).dot(w.tail(size - lag));
  const Matrix toeplitz = Matrix::NullaryExpr(
      noise_order, noise_order, [&](Index i, Index j) { return covariances(std::abs(i - j)); });
  return solve_with_ridge(toeplitz, covariances.tail(noise_order));
}

}  // namespace

struct OutputError::Regressed {
  Estimate estimate;
  Matrix regressors{}, gram{};
  Vector residual{};
};

OutputError::OutputError(const Aligned& aligned, Index output, double memories)
    : runs_(aligned.signals->longest_runs()),
      gain_(gain_for(memories, aligned.signals->size())),
      floor_(aligned.signals->floor),
      inputs_(aligned.u.values.rows()) {
  const Signals& signals = *aligned.signals;
  const Index size = signals.size();
  const Vector readings = (signals.is_thinned() ? signals.unthinned : signals.x).row(output);
  x_ = bridged(readings.transpose(), runs_).values.transpose();
  raw_sources_.setZero(size, inputs_ + std::ssize(runs_));
  constants_.setZero(size, std::ssize(runs_));
  for (Index i = 0; const auto& [first, length] : runs_) {
    raw_sources_.block(first + 1, 0, length - 1, inputs_) =
        aligned.u.values.middleCols(first, length - 1).transpose();
    raw_sources_(first, inputs_ + i) = 1;
    constants_.col(i++).segment(first, length).setOnes();
  }
  counts_ = readings.array().isNaN().select(0, constants_.rowwise().sum());
  // Inputs from before a run drove its first rows.
  for (const auto& [first, length] : runs_)
    counts_.segment(first, std::min(length, inputs_on_their_way(aligned.lags))).setZero();
  sources_ = less_its_level(raw_sources_, gain_);
  constants_ = less_its_level(constants_, gain_);
  target_ = less_its_level(x_, gain_);
}

Matrix OutputError::less_its_level(Matrix series, double gain) const {
  for (auto column : series.colwise()) {
    for (const Run& run : runs_) {
      double level = 0;
      for (double& value : column.segment(run.first, run.length)) {
        value -= level;
        if (std::abs(value) < underflow::negligible) value = 0;
        level += gain * value;
      }
    }
  }
  return series;
}

double OutputError::longest_lag() const { return longest_lag_in_memories / gain_; }

OutputError OutputError::without(const Run& block) const {
  OutputError rest = *this;
  rest.counts_.segment(block.first, block.length).setZero();
  return rest;
}

OutputError::Regressed OutputError::regress(const Vector& poles) const {
  interruption_point();
  const Lattice lattice(poles);
  const Index states = lattice.size();
  Regressed at{.estimate = {.poles = poles}};
  Matrix& regressors = at.regressors;
  regressors.setZero(x_.size(), states * sources_.cols() + constants_.cols());
  for (Index i = 0; i < sources_.cols(); ++i) {
    for (const auto& [first, length] : runs_)
      lattice.filter(sources_.col(i).segment(first, length),
                     regressors.block(first, i * states, length, states));
  }
  regressors.rightCols(constants_.cols()) = constants_;
  regressors.array().colwise() *= counts_.array();
  at.gram = gram_of(regressors);
  at.estimate.coefficients = solve_with_ridge(at.gram, regressors.transpose() * target_);
  at.residual = counts_.cwiseProduct(target_) - regressors * at.estimate.coefficients;
  at.estimate.cost = at.residual.squaredNorm();
  return at;
}

Matrix OutputError::drive_of(const Estimate& estimate, const Matrix& sources) const {
  return Matrix::Map(estimate.coefficients.data(), estimate.poles.size() + 1, sources.cols()) *
         sources.transpose();
}

Vector OutputError::response_to(const Matrix& drive, const Vector& poles) const {
  const Lattice lattice(poles);
  Vector response = Vector::Zero(x_.size());
  for (const auto& [first, length] : runs_)
    lattice.respond(drive.middleCols(first, length), response.segment(first, length));
  return response;
}

// [JᵀJ Jᵀr] for the poles, by variable projection with Kaufman's Jacobian.
Matrix OutputError::normal_equations(const Regressed& at) const {
  const Vector& poles = at.estimate.poles;
  const Matrix drive = drive_of(at.estimate, sources_);
  const Vector own = response_to(drive, poles);
  Matrix J(x_.size(), poles.size());
  for (Index i = 0; i < poles.size(); ++i) {
    const Vector moved = poles + difference_step * Vector::Unit(poles.size(), i);
    J.col(i) = counts_.cwiseProduct(response_to(drive, moved) - own) / difference_step;
  }
  J -= at.regressors * solve_with_ridge(at.gram, at.regressors.transpose() * J);
  return beside(gram_of(J), J.transpose() * at.residual);
}

OutputError::Estimate OutputError::first_order() const {
  constexpr Index ratio_of_lags = 3;
  const auto with_lag = [&](Index lag) {
    return fit(Vector::Constant(1, -std::atanh(std::exp(-1 / real(lag)))), 0);
  };
  Estimate best = with_lag(1);
  for (Index lag = ratio_of_lags; real(lag) < longest_lag(); lag *= ratio_of_lags) {
    if (Estimate found = with_lag(lag); found.cost < best.cost) best = std::move(found);
  }
  return fit(best.poles);
}

// The method of Levenberg and Marquardt.
OutputError::Estimate OutputError::fit(const Vector& poles, int steps) const {
  const Index count = poles.size();
  // The first reflection coefficient of a slow pair is about the square of its poles' distance
  // from 1.
  Vector bounds = Vector::Constant(count, std::log(2 * longest_lag()) / 2);
  if (count > 1) bounds(0) *= 2;
  Regressed best = regress(poles.cwiseMin(bounds).cwiseMax(-bounds));
  double damping = first_damping;
  for (; steps > 0 && count > 0; --steps) {
    const Matrix equations = normal_equations(best);
    const double before = best.estimate.cost;
    while (damping < most_damping) {
      Vector move = solve_with_ridge(equations.leftCols(count), equations.col(count), damping);
      if (!(move.dot(equations.col(count)) > least_relative_gain * before / 10)) break;
      move /= std::max(1.0, move.lpNorm<Eigen::Infinity>() / longest_move);
      Regressed trial = regress((best.estimate.poles + move).cwiseMin(bounds).cwiseMax(-bounds));
      if (trial.estimate.cost < before) {
        best = std::move(trial);
        break;
      }
      damping *= 10;
    }
    if (!(best.estimate.cost < (1 - least_relative_gain) * before)) break;
  }
  return best.estimate;
}

System OutputError::system_of(const Estimate& estimate) const {
  const Matrix step = Lattice(estimate.poles).step();
  const Index n = step.rows();
  const Matrix A = step.leftCols(n).transpose();
  Matrix states = drive_of(estimate, raw_sources_);
  for (const Run& run : runs_) {
    for (Index j = run.first + 1; j < run.end(); ++j)
      states.col(j).noalias() += A.lazyProduct(states.col(j - 1).eval());
  }
  // The states are taken about their mean, and in their spread.
  const Vector mean = states * counts_ / readings();
  states.colwise() -= mean;
  Vector units = (states.cwiseAbs2() * counts_ / readings()).cwiseSqrt();
  units = units.cwiseMax(floor_ * std::max(units.maxCoeff(), 1.0));
  const Vector left = x_ - states.transpose() * step.col(n);
  const double gain = gain_for(memories_of_a_forecast, x_.size());
  const double level = left.dot(counts_) / readings();
  const Vector w = counts_.cwiseProduct(
      less_its_level(counts_.cwiseProduct((left.array() - level).matrix()), gain).col(0));
  const Vector a = autoregression_of(w);
  Vector errors = w.tail(w.size() - noise_order);
  for (Index lag = 1; lag <= noise_order; ++lag)
    errors -= a(lag - 1) * w.segment(noise_order - lag, errors.size());
  const Vector size_of_errors = errors.cwiseProduct(counts_.tail(errors.size()));

  const Index order = n + noise_order + 1;
  System system{.A = Matrix::Zero(order, order),
                .B = Matrix::Zero(order, inputs_),
                .C = Matrix::Zero(1, order),
                .K = Matrix::Zero(order, 1),
                .drift = Vector::Zero(order),
                .level = Vector::Constant(1, level),
                .noise = Matrix::Constant(
                    1, 1, std::max(size_of_errors.norm() / std::sqrt(readings()), floor_))};
  system.A.topLeftCorner(n, n) = A;
  system.B.topRows(n) = Matrix::Map(estimate.coefficients.data(), n, inputs_);
  system.C.leftCols(n) = step.col(n).transpose();
  system.drift.head(n) = A * mean - mean;
  // w is the first of the noise's states, plus the error.
  system.K.col(0).tail(noise_order + 1) << a, gain;
  system.A.col(n) = system.K;
  system.A.block(n, n + 1, noise_order - 1, noise_order - 1).setIdentity();
  system.A(order - 1, order - 1) = system.C(0, n) = system.C(0, order - 1) = 1;
  const Vector all_units = stacked(units, Vector::Ones(noise_order + 1));
  return in_basis(system, all_units.cwiseInverse().asDiagonal(), all_units.asDiagonal());
}

}  // namespace dmdc
