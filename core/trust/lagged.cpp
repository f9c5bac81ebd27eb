#include "core/trust/lagged.hpp"

#include <algorithm>
#include <cmath>

#include "core/linalg/linalg.hpp"
#include "core/support/interruption.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"
#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// A normal variable passes this once in 100,000 draws.
constexpr double rare = 4.3;
// It keeps regressors that repeat one another from explaining their own round-off.
constexpr double ridge = 1e-9;
// An exact fit leaves nothing, and the likelihood ratio takes a logarithm.
constexpr double least_unexplained = 1e-12;

double surprise(double share) { return -std::log(std::max(1 - share, least_unexplained)); }

void copy_stage(const Sample& sample, const Stage& stage, Index first, Matrix& out) {
  interruption_point();
  Index column = 0;
  for (const Part& part : stage) {
    part.copy(sample, first, out.middleCols(column, part.cols()));
    column += part.cols();
  }
}

}  // namespace

double Sample::effective_size() const {
  return share_of(std::pow(weights.squaredNorm(), 2), weights.cwiseAbs2().squaredNorm());
}

double Sample::unevenness(const Matrix& errors) const {
  // Nearer errors may be large together through the very flaw that is looked for.
  constexpr Index nearest = 4;
  constexpr Index lags = 8;
  const Index count = size() - nearest - lags;
  if (count <= 0) return 1;
  const Vector to_unit = errors.colwise().norm().cwiseMax(underflow::negligible).cwiseInverse();
  const Vector squares = weights.cwiseAbs2();
  const Vector energy = (errors * to_unit.asDiagonal()).rowwise().squaredNorm();
  double together = 0;
  double apart = 0;
  for (Index lag = nearest; lag < nearest + lags; ++lag) {
    together += energy.tail(count).dot(energy.segment(size() - count - lag, count));
    apart += squares.tail(count).dot(squares.segment(size() - count - lag, count));
  }
  return std::max(1.0, share_of(together, apart * std::pow(energy.sum() / squares.sum(), 2)));
}

Sample Sample::part(const std::vector<Index>& kept) const {
  Sample sample{.depths = depths, .weights = weights(kept)};
  for (const Index i : kept) sample.rows.push_back(row(i));
  return sample;
}

Matrix Sample::lags(const Matrix& series, Index nearest, Index furthest) const {
  return taken(*this, {Part(series, nearest, furthest)});
}

void Sample::copy_lags(const Matrix& series, Index nearest, Index first,
                       Eigen::Ref<Matrix> out) const {
  const Index width = series.cols();
  // Snapshots that follow one another in one run are copied together.
  for (Index i = 0; i < out.rows();) {
    const Index j = row(first + i);
    Index count = 1;
    while (i + count < out.rows() && row(first + i + count) == j + count && depth(j + count) > 0)
      ++count;
    for (Index column = 0; column < out.cols(); column += width) {
      const Index lag = nearest + column / width;
      const Index begin = std::clamp<Index>(lag - depth(j), 0, count);
      Index end = count;
      while (lag < 0 && end > 0 &&
             (j + end - 1 - lag >= series.rows() ||
              depth(j + end - 1 - lag) != depth(j) + end - 1 - lag))
        --end;
      for (Index c = 0; c < width; ++c) {
        auto values = out.col(column + c).segment(i, count);
        values.head(begin) = weights.segment(first + i, begin) * series(j - depth(j), c);
        values.tail(count - end).setZero();
        if (begin == end) continue;
        values.segment(begin, end - begin) =
            weights.segment(first + i + begin, end - begin)
                .cwiseProduct(series.col(c).segment(j + begin - lag, end - begin));
      }
    }
    i += count;
  }
}

Matrix Sample::far_lags(const Matrix& series, Index nearest, Index count) const {
  Matrix result(size(), series.cols() * count);
  Vector sums(series.rows() + 1);  // Of the snapshots before each.
  for (Index c = 0; c < series.cols() && count > 0; ++c) {
    sums(0) = 0;
    for (Index j = 0; j < series.rows(); ++j) sums(j + 1) = sums(j) + series(j, c);
    for (Index span = 0; span < count; ++span) {
      const Index first = nearest << span;
      for (Index i = 0; i < size(); ++i) {
        const Index j = row(i);
        const Index last = std::min(2 * first - 1, depth(j));
        const Index within = std::max<Index>(last - first + 1, 0);
        result(i, span * series.cols() + c) =
            weights(i) * (sums(j - last + within) - sums(j - last) +
                          real(first - within) * series(j - depth(j), c));
      }
    }
  }
  return result;
}

void Part::copy(const Sample& sample, Index first, Eigen::Ref<Matrix> out) const {
  if (nearest_) {
    sample.copy_lags(*values_, *nearest_, first, out);
  } else {
    out = values_->middleRows(first, out.rows());
  }
}

Index columns_in(const Stage& stage) {
  Index count = 0;
  for (const Part& part : stage) count += part.cols();
  return count;
}

Matrix taken(const Sample& sample, const Stage& stage) {
  Matrix all(sample.size(), columns_in(stage));
  copy_stage(sample, stage, 0, all);
  return all;
}

bool Gain::is_significant(double tests, double spread) const {
  if (freedom <= 0) return false;
  // Wilson and Hilferty: the cube root of χ² is nearly normal.
  const double variance = 2 / (9 * freedom);
  const double deviate =
      (std::cbrt(statistic / spread / freedom) - 1 + variance) / std::sqrt(variance);
  return deviate > std::sqrt(rare * rare + 2 * std::log(tests));
}

Gain single_gain(double share, Index targets, double samples) {
  return {.share = share,
          .by_chance = 1 / samples,
          .statistic = (samples - real(targets) / 2 - 1) * surprise(share),
          .freedom = real(targets)};
}

Regression::Regression(const Sample& sample, const std::vector<Stage>& stages,
                       const Matrix& targets, const Vector& floors)
    : starts_{1},
      floors_((floors * sample.weights.norm()).cwiseMax(underflow::negligible)),
      samples_(sample.effective_size()) {
  const Matrix constant = sample.weights;
  Stage all{Part(constant)};
  for (const Stage& stage : stages) {
    all.insert(all.end(), stage.begin(), stage.end());
    starts_.push_back(columns_in(all));
  }
  all.emplace_back(targets);
  const Index regressors = starts_.back();
  const Index width = regressors + targets.cols();
  R_ = Matrix::Zero(width, width);
  Matrix slice;
  for (Index first = 0; first < sample.size(); first += slice_length) {
    slice.resize(std::min(slice_length, sample.size() - first), width);
    copy_stage(sample, all, first, slice);
    fold(R_, slice);
  }
  norms_ = R_.leftCols(regressors).colwise().norm();
  norms_ = (norms_.array() > underflow::negligible).select(norms_, 1);
  R_.leftCols(regressors) *= norms_.cwiseInverse().asDiagonal();
  slice = ridge * Matrix::Identity(regressors, width);
  fold(R_, slice);
}

Matrix Regression::left_before(std::size_t stage) const {
  return R_.bottomRightCorner(R_.rows() - starts_[stage], floors_.size());
}

Matrix Regression::explained_by(std::size_t stage) const {
  return left_before(stage).topRows(starts_[stage + 1] - starts_[stage]);
}

Matrix Regression::whitener(std::size_t stage) const {
  const Vector to_floors = floors_.cwiseInverse();
  const Svd found = svd(left_before(stage) * to_floors.asDiagonal());
  const Index kept = found.count_above(1);
  return to_floors.asDiagonal() * found.V.leftCols(kept) *
         found.sigma.head(kept).cwiseInverse().asDiagonal();
}

Matrix Regression::along_regressors(const Matrix& products) const {
  const Index count = norms_.size();
  const Matrix inverse =
      solve_upper(R_.topLeftCorner(count, count), Matrix::Identity(count, count));
  return Matrix(inverse.transpose() * norms_.cwiseInverse().asDiagonal()) * products;
}

double Regression::freedom_of(Index first, Index end) const {
  return (1 - (ridge / R_.diagonal().segment(first, end - first).array()).square()).sum();
}

Gain Regression::gain(std::size_t first, std::size_t last) const {
  const Matrix to_unit = whitener(first);
  const Matrix left = left_before(first);
  const Matrix explained = left.topRows(starts_[last + 1] - starts_[first]);
  const double added = freedom_of(starts_[first], starts_[last + 1]);
  const double samples = samples_ - freedom_of(0, starts_[first]);
  const double targets = real(to_unit.cols());
  // Bartlett's correction, which keeps the ratio χ² on a short record.
  const double corrected = samples - (targets + added + 1) / 2;
  if (targets == 0 || added < 1.0 / 2 || samples <= added + targets) return {};

  const Vector shares = svd(explained * to_unit).sigma.cwiseAbs2();
  Gain gain{.share = shares(0), .by_chance = added / samples, .freedom = added * targets};
  for (const double share : shares) gain.statistic += corrected * surprise(share);
  const Vector each =
      explained.colwise().norm().cwiseQuotient(left.colwise().norm().cwiseMax(floors_.transpose()));
  gain.target_share = std::pow(each.maxCoeff(&gain.target), 2);
  return gain;
}

}  // namespace dmdc
