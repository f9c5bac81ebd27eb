#include "core/predictor/predictor.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/figures.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// In spans of the data: how far beyond them a value is outside, and a run has diverged.
constexpr double range_margin = 0.05;
constexpr double diverged_spans = 1000;
// The span of a channel that never moved, as a share of its value.
constexpr double least_span = 1e-9;

double spans_outside(double value, double low, double high) {
  const double excess = std::max(low - value, value - high);
  return excess <= 0 ? 0 : excess / std::max(high - low, least_span * std::abs(high));
}

}  // namespace

bool Range::has_diverged(const Vector& x) const {
  for (Index i = 0; i < x.size(); ++i) {
    if (!std::isfinite(x(i)) || spans_outside(x(i), lowest(i), highest(i)) > diverged_spans)
      return true;
  }
  return false;
}

bool Range::is_outside(Index channel, double value) const {
  return spans_outside(value, lowest(channel), highest(channel)) > range_margin;
}

void LinearPredictor::advance(const Eigen::Ref<const Matrix>& states,
                              const Eigen::Ref<const Matrix>& acting,
                              Eigen::Ref<Matrix> next) const {
  next.colwise() = constant_;
  next.noalias() += A_ * states;
  next.noalias() += B_ * acting;
}

Matrix LinearPredictor::output(const Matrix& states) const {
  Matrix x = C_ * states;
  x.colwise() += level_;
  return x;
}

Matrix acting_inputs(const Trajectory& rows, const Taps& taps) {
  Matrix acting = Matrix::Constant(std::ssize(taps), rows.size(), unknown);
  for (Index j = 0, start = 0; j < rows.size(); ++j) {
    if (rows.follows_break(j)) start = j;
    for (Index i = 0; const auto& [input, lag] : taps) {
      if (j - lag >= start) acting(i, j) = rows.u(j - lag, input);
      ++i;
    }
  }
  return acting;
}

Matrix estimate_from_stacks(const Predictor& predictor, const Trajectory& rows, Index delays,
                            const Matrix& M, const Vector& origin) {
  const Index size = rows.size();
  Matrix states = Matrix::Zero(M.rows(), size);
  Index place = 0;
  const auto add = [&](const Eigen::Ref<const Matrix>& series, Index ages) {
    for (Index age = 0; age < ages; ++age, place += series.rows()) {
      if (age >= size) continue;
      interruption_point();
      const Matrix centred =
          series.leftCols(size - age).colwise() - origin.segment(place, series.rows());
      states.rightCols(size - age).noalias() += M.middleCols(place, series.rows()) * centred;
    }
  };
  add(rows.x.transpose(), delays);
  if (delays > 1) add(acting_inputs(rows, predictor.taps()), delays - 1);
  for (Index j = 0; const Index depth : rows.depths()) {
    if (depth + 1 < predictor.reach) states.col(j).setConstant(unknown);
    ++j;
  }
  return states;
}

}  // namespace dmdc
