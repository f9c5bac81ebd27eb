#include "core/ingest/summary.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <ranges>

#include "core/linalg/linalg.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {

Vector row_weights(Index count, double forgetting) {
  Vector weights(count);
  const double step = std::sqrt(forgetting);
  double weight = 1;
  for (Index i = count - 1; i >= 0; --i) {
    weights(i) = weight;
    weight = weight < underflow::faded_weight ? 0 : weight * step;
  }
  return weights;
}

Matrix faded(const Matrix& M, double factor) {
  if (factor == 1) return M;
  return (M.array().abs() * factor < underflow::faded_entry).select(0, M * factor);
}

void Factor::add(Matrix& rows, double forgetting) {
  const Index count = rows.rows();
  if (count == 0) return;
  if (forgetting < 1) {
    const Vector weights = row_weights(count, forgetting);
    const double fade = weights(0) * std::sqrt(forgetting);
    rows.array().colwise() *= weights.array();
    R = faded(R, fade);
    weight = weight * std::pow(fade, 2) + weights.squaredNorm();
    weight_squares = weight_squares * std::pow(fade, 4) + weights.cwiseAbs2().squaredNorm();
  } else {
    weight += static_cast<double>(count);
    weight_squares += static_cast<double>(count);
  }
  pairs += count;
  fold(R, rows);
}

void Factor::merge(const Factor& other) {
  Matrix rows = other.R;
  fold(R, rows);
  pairs += other.pairs;
  weight += other.weight;
  weight_squares += other.weight_squares;
}

void Summary::add(Matrix& rows) {
  if (!window_) {
    all_.add(rows, forgetting_);
    return;
  }
  if (rows.rows() == 0) return;
  // This length balances the cost of merging whole segments with that of refolding a partial one.
  const Index width = rows.cols();
  const double balanced = std::sqrt(static_cast<double>(*window_) * static_cast<double>(width));
  const Index length = std::max(2 * width, static_cast<Index>(balanced));
  if (segments_.empty() || segments_.back().factor.pairs >= length) {
    segments_.push_back({.factor = Factor(width), .blocks = {}});
  }
  segments_.back().blocks.push_back(rows);
  segments_.back().factor.add(rows, 1);
  drop_expired();
}

Factor Summary::factor(Index newer) const {
  Factor result = all_;
  if (!window_) return result;
  const Index wanted = *window_ - newer;
  for (const Segment& segment : std::views::reverse(segments_)) {
    if (result.pairs + segment.factor.pairs <= wanted) {
      result.merge(segment.factor);
      continue;
    }
    for (auto block = segment.blocks.rbegin(); result.pairs < wanted; ++block) {
      Matrix rows = block->bottomRows(std::min(block->rows(), wanted - result.pairs));
      result.add(rows, 1);
    }
    break;
  }
  return result;
}

void Summary::rotate(const Layout& layout, const Matrix& W) {
  assert(!window_);
  all_.R = triangle_of(layout.rotated(all_.R, W));
}

void Summary::change_regressors(const Matrix& T, const std::function<void(Matrix&)>& rewrite) {
  all_.change_regressors(T);
  for (Segment& segment : segments_) {
    segment.factor = Factor(all_.R.cols());
    for (Matrix& block : segment.blocks) {
      rewrite(block);
      Matrix rows = block;
      segment.factor.add(rows, 1);
    }
  }
}

std::pair<double, double> Summary::moments(Index column) const {
  double weight = 0;
  double mean = 0;
  double squares = 0;
  // The constant comes first in the triangle, so its row holds the means and no other does.
  const auto join = [&](const Factor& part) {
    if (part.pairs == 0) return;
    const double step = part.R(0, column) / part.R(0, 0) - mean;
    const double share = part.weight / (weight + part.weight);
    squares += part.R.col(column).segment(1, column).squaredNorm() + step * step * weight * share;
    mean += step * share;
    weight += part.weight;
  };
  join(all_);
  for (const Segment& segment : segments_) join(segment.factor);
  return {mean, std::sqrt(squares / weight)};
}

void Summary::set_memory(double forgetting, std::optional<Index> window) {
  assert(window_ || !window);
  if (window_ && !window) {
    all_ = factor(0);
    segments_.clear();
  }
  forgetting_ = forgetting;
  window_ = window;
  drop_expired();
}

void Summary::drop_expired() {
  Index held = 0;
  for (const Segment& segment : segments_) held += segment.factor.pairs;
  while (!segments_.empty() && held - segments_.front().factor.pairs >= window_.value_or(0)) {
    held -= segments_.front().factor.pairs;
    segments_.pop_front();
  }
}

}  // namespace dmdc
