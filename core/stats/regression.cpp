#include "core/stats/regression.hpp"

#include <algorithm>
#include <cmath>

#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// It keeps regressors that repeat one another from explaining their own round-off.
constexpr double ridge = 1e-9;

}  // namespace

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
  add_ridge();
}

Regression::Regression(const Matrix& R, double samples,
                       const std::vector<std::vector<Index>>& stages,
                       const std::vector<Index>& targets)
    : starts_{1}, samples_(samples) {
  // The root of round-off: a triangle holds no more of what its regressors leave.
  constexpr double relative_floor = 1e-8;
  std::vector<Index> columns{0};
  for (const std::vector<Index>& stage : stages) {
    columns.insert(columns.end(), stage.begin(), stage.end());
    starts_.push_back(std::ssize(columns));
  }
  columns.insert(columns.end(), targets.begin(), targets.end());
  R_ = triangle_of(R(Eigen::all, columns));
  floors_ = relative_floor * R_.rightCols(std::ssize(targets)).colwise().norm().cwiseMax(1);
  add_ridge();
}

void Regression::add_ridge() {
  const Index regressors = starts_.back();
  norms_ = R_.leftCols(regressors).colwise().norm();
  norms_ = (norms_.array() > underflow::negligible).select(norms_, 1);
  R_.leftCols(regressors) *= norms_.cwiseInverse().asDiagonal();
  Matrix rows = ridge * Matrix::Identity(regressors, R_.cols());
  fold(R_, rows);
}

Matrix Regression::floored_residuals() const {
  return triangle_of(stacked(left_before(starts_.size() - 1), floors_.asDiagonal()));
}

double Regression::deviance() const { return samples_ * log_det(floored_residuals()); }

Vector Regression::statistics_of_last(Index count) const {
  Matrix left = floored_residuals();
  const double least = log_det(left);
  Vector statistics(count);
  for (Index i = 0; i < count; ++i) {
    Matrix row = R_.row(starts_.back() - 1 - i).tail(left.cols());
    fold(left, row);
    statistics(i) = (samples_ - real(R_.rows())) * (log_det(left) - least);
  }
  return statistics;
}

Matrix Regression::coefficients() const {
  const Index count = norms_.size();
  return norms_.cwiseInverse().asDiagonal() *
         solve_upper(R_.topLeftCorner(count, count), R_.topRightCorner(count, floors_.size()));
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
  const Matrix inverse = invert_upper(R_.topLeftCorner(count, count));
  return Matrix(inverse.transpose() * norms_.cwiseInverse().asDiagonal()) * products;
}

double Regression::freedom_of(Index first, Index end) const {
  return (1 - (ridge / R_.diagonal().segment(first, end - first).array()).square()).sum();
}

LikelihoodRatio Regression::test(std::size_t first, std::size_t last) const {
  const Matrix to_unit = whitener(first);
  const Matrix left = left_before(first);
  const Matrix explained = left.topRows(starts_[last + 1] - starts_[first]);
  const double added = freedom_of(starts_[first], starts_[last + 1]);
  const double samples = samples_ - freedom_of(0, starts_[first]);
  const double targets = real(to_unit.cols());
  if (targets == 0 || added < 1.0 / 2 || samples <= added + targets) return {};

  const Vector shares = svd(explained * to_unit).sigma.cwiseAbs2();
  LikelihoodRatio ratio{
      .share = shares(0), .by_chance = added / samples, .freedom = added * targets};
  for (const double share : shares)
    ratio.statistic += statistic_of_share(share, added + targets - 1, samples);
  const Vector each =
      explained.colwise().norm().cwiseQuotient(left.colwise().norm().cwiseMax(floors_.transpose()));
  ratio.target_share = std::pow(each.maxCoeff(&ratio.target), 2);
  return ratio;
}

}  // namespace dmdc
