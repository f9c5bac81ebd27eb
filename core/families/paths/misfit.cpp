#include "core/families/paths/misfit.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/paths/search/correlation.hpp"
#include "core/linalg/linalg.hpp"
#include "core/stats/significance.hpp"
#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

// A flaw that moves the response by less than this share of its spread is not worth a warning.
constexpr double least_effect = 0.05;
// The gain of a part of the record may differ by this share. A misfit of any kind brings some.
constexpr double least_gain_change = 0.15;
// A disturbance is not quite what its model says, which makes chance larger by about this.
constexpr double misspecification = 1.5;
constexpr Index parts_of_record = 4;

double spread_of(const Vector& values) {
  return std::sqrt((values.array() - values.mean()).square().mean());
}

Vector lagged(const Vector& values, double time) {
  const double kept = std::exp(-1 / std::max(time, 1.0));
  Vector slow = values;
  for (Index j = 1; j < slow.size(); ++j) slow(j) = kept * slow(j - 1) + (1 - kept) * values(j);
  return slow;
}

Vector delayed(const Vector& values, Index rows) {
  Vector late = Vector::Constant(values.size(), values(0));
  late.tail(values.size() - rows) = values.head(values.size() - rows);
  return late;
}

class Examiner {
 public:
  Examiner(const Estimate& estimate, const Series& series, Likelihood& likelihood)
      : estimate_(estimate),
        series_(series),
        layout_(estimate, series),
        at_(likelihood.evaluate(estimate)),
        total_(Vector::Zero(series.size())) {
    const Jacobian& jacobian = likelihood.jacobian(estimate);
    own_.resize(series.size(), layout_.linear + layout_.theta.size());
    for (Index c = 0; c < layout_.linear; ++c) own_.col(c) = at_.white.col(c);
    for (Index c = layout_.linear; const Index column : jacobian.columns)
      own_.col(c++) = jacobian.table.col(column);
    for (Index c = 0; c < own_.cols(); ++c) make_orthonormal(own_, c, own_.col(c).norm());
    for (const Layout::Place& place : layout_.places) total_ += output_of(place);
  }

  std::optional<Misfits::Flaw> correlation() const {
    constexpr Index least_sums = 200;
    constexpr Index lags = 20;
    constexpr double least_correlation = 0.25;
    constexpr double least_box_pierce = 100;
    std::vector<double> errors;
    for (Index j = 0; j < series_.size(); ++j) {
      if (series_.weights(j) > 0) errors.push_back(at_.errors(j));
    }
    double quickest = layout_.places.empty() ? 0 : real(series_.size());
    for (const Layout::Place& place : layout_.places) {
      if (transfer_of(place).shape.lags() > 0)
        quickest = std::min(quickest, transfer_of(place).slowest());
    }
    const Index length = std::max<Index>(
        std::min(static_cast<Index>(quickest / 10), std::ssize(errors) / least_sums), 1);
    const Vector sums =
        Matrix::Map(errors.data(), length, std::ssize(errors) / length).colwise().sum();
    const Index count = sums.size();
    if (count <= 2 * lags) return std::nullopt;
    Vector likeness(lags);
    for (Index lag = 1; lag <= lags; ++lag)
      likeness(lag - 1) = sums.head(count - lag).dot(sums.tail(count - lag)) / sums.squaredNorm();
    const double largest = likeness.lpNorm<Eigen::Infinity>();
    if (largest > least_correlation && real(count) * likeness.squaredNorm() > least_box_pierce)
      return Misfits::Flaw{largest};
    return std::nullopt;
  }

  // Saturation bends an input, backlash adds the sign of its last move, and a rate limit makes
  // large quick moves count for less.
  std::optional<Misfits::Flaw> curve() const {
    std::vector<Vector> columns;
    std::vector<Index> inputs;
    for (const Layout::Place& place : layout_.places) {
      const Vector& u = series_.inputs[place.input].values;
      const Eigen::ArrayXd centred = u.array() - u.mean();
      Vector direction = Vector::Zero(u.size());
      for (Index j = 1; j < u.size(); ++j)
        direction(j) = u(j) == u(j - 1) ? direction(j - 1) : std::copysign(1.0, u(j) - u(j - 1));
      const Eigen::ArrayXd quick = u - lagged(u, time_of(place) / 2);
      for (const Vector& bent : {Vector(centred.square()), Vector(centred.cube()), direction,
                                 Vector(quick * quick.abs())}) {
        columns.push_back(through(place, bent));
        inputs.push_back(static_cast<Index>(place.input));
      }
    }
    const Eigen::ArrayXd response = total_.array() - total_.mean();
    columns.insert(columns.end(), {response.square(), response.cube()});
    const Score all = score_of(columns);
    if (!is_significant(all.statistic, all.freedom, {.inflation = misspecification}))
      return std::nullopt;
    // What only changes a path's gain or its speed is no curve.
    Matrix plain = Matrix::Ones(series_.size(), 1 + 3 * std::ssize(layout_.places));
    for (Index c = 1; const Layout::Place& place : layout_.places) {
      const Vector output = output_of(place);
      plain.middleCols(c, 3) << output, delayed(output, 1), lagged(output, time_of(place));
      c += 3;
    }
    Vector effect = all.effect;
    for (Index c = 0; c < plain.cols(); ++c) {
      make_orthonormal(plain, c, plain.col(c).norm());
      effect -= plain.col(c).dot(effect) * plain.col(c);
    }
    const double size = spread_of(effect) / spread_of(total_);
    if (!(size > least_effect)) return std::nullopt;
    Misfits::Flaw flaw{size, -1};
    double most = 0;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      const double statistic = score_of({columns[i]}).statistic;
      if (statistic > most) flaw.place = i < inputs.size() ? inputs[i] : -1;
      most = std::max(most, statistic);
    }
    return flaw;
  }

  // A recycle brings a path's output back, as it is or through the plant once more.
  std::optional<Misfits::Flaw> echo() const {
    const Index furthest = series_.size() / 4;
    std::optional<Misfits::Flaw> found;
    double most = 0;
    for (const Layout::Place& place : layout_.places) {
      const Vector output = output_of(place);
      for (const Vector& source : {output, lagged(output, time_of(place))}) {
        Index lag = 0;
        correlations(whitened({source}, true), at_.errors)
            .col(0)
            .segment(1, furthest)
            .cwiseAbs()
            .maxCoeff(&lag);
        const Score score = score_of({delayed(source, ++lag)});
        const double size = spread_of(score.effect) / spread_of(total_);
        if (score.statistic > most && size > least_effect &&
            is_significant(score.statistic, 1,
                           {.tests = real(furthest), .inflation = misspecification})) {
          most = score.statistic;
          found = {size, lag};
        }
      }
    }
    return found;
  }

  // Each path may have another gain, and be quicker or slower, in one part of the record.
  std::optional<Misfits::Flaw> change() const {
    std::optional<Misfits::Flaw> found;
    double most = 0;
    for (Index part = 0; part < parts_of_record; ++part) {
      const Index first = part * series_.size() / parts_of_record;
      const Index count = (part + 1) * series_.size() / parts_of_record - first;
      std::vector<Vector> columns;
      for (const Layout::Place& place : layout_.places) {
        const Vector& u = series_.inputs[place.input].values;
        for (const Vector& cause : {u, Vector(u - lagged(u, time_of(place)))}) {
          Vector within = Vector::Zero(u.size());
          within.segment(first, count) =
              cause.segment(first, count).array() - cause.segment(first, count).mean();
          columns.push_back(through(place, within));
        }
      }
      const Score score = score_of(columns);
      const double size = spread_of(score.effect.segment(first, count)) /
                          std::max(spread_of(total_.segment(first, count)), spread_of(total_) / 2);
      if (score.statistic > most && size > least_gain_change &&
          is_significant(score.statistic, score.freedom,
                         {.tests = parts_of_record, .inflation = misspecification})) {
        most = score.statistic;
        found = {size, part};
      }
    }
    return found;
  }

 private:
  struct Score {
    double statistic = 0, freedom = 0;
    Vector effect;  // Of the regressors together, on the state.
  };

  // A column that the earlier ones span, beside its former `size`, becomes zero.
  static void make_orthonormal(Matrix& columns, Index c, double size) {
    constexpr double least_own_share = 1e-4;
    for (Index before = 0; before < c; ++before)
      columns.col(c) -= columns.col(before).dot(columns.col(c)) * columns.col(before);
    const double left = columns.col(c).norm();
    columns.col(c) *= left > least_own_share * size ? 1 / left : 0;
  }

  const Transfer& transfer_of(const Layout::Place& place) const {
    return estimate_.paths[place.input]->transfer;
  }

  double time_of(const Layout::Place& place) const {
    const double longest = real(series_.size()) / 40;
    return transfer_of(place).shape.integrates ? longest
                                               : std::min(transfer_of(place).slowest(), longest);
  }

  Vector output_of(const Layout::Place& place) const {
    return at_.plain.combined(at_.beta.segment(place.beta, place.numerator), place.beta);
  }

  Vector through(const Layout::Place& place, const Vector& input) const {
    const Vector from_rest = input.array() - input(0);
    Rows states(input.size(), place.numerator);
    forced_states(transfer_of(place).sampled(), from_rest.data(), place.numerator,
                  {.data = states.data(), .rows = states.rows(), .stride = states.cols()});
    return states.lazyProduct(at_.beta.segment(place.beta, place.numerator));
  }

  // With `steadily`, by a filter that knows of no gaps, and so commutes with a delay.
  Matrix whitened(const std::vector<Vector>& columns, bool steadily = false) const {
    Table table;
    table.resize(series_.size(), std::ssize(columns));
    for (Index c = 0; const Vector& column : columns) table.col(c++) = column;
    const std::vector<Four> steady(steadily ? at_.gains.size() : 0,
                                   steadily ? steady_gains(at_.filter, series_.size()) : Four());
    whiten(at_.filter, steadily ? steady : at_.gains, table.width(), table.strip(), table.strip());
    Matrix white(series_.size(), std::ssize(columns));
    for (Index c = 0; c < white.cols(); ++c) white.col(c) = table.col(c);
    return white;
  }

  Score score_of(const std::vector<Vector>& columns) const {
    constexpr double ridge = 1e-6;
    Matrix rest = whitened(columns);
    const Vector sizes = rest.colwise().norm().array() + 1e-300;
    rest *= sizes.cwiseInverse().asDiagonal();
    rest -= own_ * Matrix(own_.transpose() * rest);
    const Index count = rest.cols();
    const Matrix gram = rest.transpose() * rest;
    const Matrix inverse =
        solve_real(gram + ridge * Matrix::Identity(count, count), Matrix::Identity(count, count));
    const Vector along = rest.transpose() * at_.errors;
    const Vector weights = inverse * along;
    // Where the errors are large, chance makes them more like a regressor that is large there too.
    const Eigen::ArrayXd leverage = Matrix(rest * inverse).cwiseProduct(rest).rowwise().sum();
    const Eigen::ArrayXd left = (at_.errors - rest * weights).array().square();
    const double unevenness =
        (leverage * left).sum() / leverage.sum() / (left.sum() / series_.samples());
    Score score{.statistic = statistic_of_share(along.dot(weights) / at_.squares, real(count),
                                                series_.samples()) /
                             std::fmax(unevenness, 1),
                .freedom = std::max(std::round(leverage.sum()), 1.0),
                .effect = Vector::Zero(series_.size())};
    for (Index c = 0; const Vector& column : columns) {
      score.effect += column * (weights(c) / sizes(c));
      ++c;
    }
    return score;
  }

  const Estimate& estimate_;
  const Series& series_;
  Layout layout_;
  const Evaluation& at_;
  Matrix own_;    // An orthonormal basis of what the fit's own parameters can change.
  Vector total_;  // The response to all the inputs.
};

}  // namespace

Misfits find_misfits(const Estimate& estimate, const Series& series, Likelihood& likelihood) {
  const Examiner examiner(estimate, series, likelihood);
  if (std::ranges::none_of(estimate.paths, &std::optional<Path>::has_value))
    return {.correlation = examiner.correlation()};
  return {examiner.correlation(), examiner.curve(), examiner.echo(), examiner.change()};
}

}  // namespace dmdc::box_jenkins
