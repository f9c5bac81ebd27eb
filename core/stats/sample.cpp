#include "core/stats/sample.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/figures.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {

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

void copy_stage(const Sample& sample, const Stage& stage, Index first, Matrix& out) {
  interruption_point();
  Index column = 0;
  for (const Part& part : stage) {
    part.copy(sample, first, out.middleCols(column, part.cols()));
    column += part.cols();
  }
}

Matrix taken(const Sample& sample, const Stage& stage) {
  Matrix all(sample.size(), columns_in(stage));
  copy_stage(sample, stage, 0, all);
  return all;
}

}  // namespace dmdc
