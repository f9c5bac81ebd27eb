#include "core/signals/filter_basis.hpp"

#include <cmath>
#include <utility>

#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

constexpr Index fastest_filter = 4;
constexpr Index rows_at_once = 128;

// Takes `state` one step on, with this input.
void step_filters(const FilterBasis& basis, const Vector& gains, double input, double* state) {
  for (Index i = 0; i < basis.size(); ++i) {
    const double before = state[i];
    state[i] = basis.poles(i) * before + gains(i) * input;
    input = gains(i) * before - basis.poles(i) * input;
  }
}

Vector gains_of(const FilterBasis& basis) { return (1 - basis.poles.array().square()).sqrt(); }

// The states of a basis whose input has been 1 for ever.
Vector at_rest(const FilterBasis& basis) {
  return gains_of(basis).array() / (1 - basis.poles.array());
}

}  // namespace

FilterBasis FilterBasis::with_filters(Index count, Index slowest) const {
  FilterBasis longer = *this;
  for (Index i = 0; i < count && fastest_filter << i <= slowest; ++i)
    longer.poles =
        stacked(longer.poles, Vector::Constant(1, std::exp(-1 / real(fastest_filter << i))));
  return longer;
}

Index FilterBasis::reach() const {
  return std::lround(((1 + poles.array()) / (1 - poles.array())).sum());
}

FoldedRows fold_filtered(const Matrix& series, const std::vector<FilterBasis>& bases,
                         const Signals& signals, Index lead) {
  Index width = 0;
  std::vector<Vector> gains;
  for (const FilterBasis& basis : bases) {
    width += basis.size();
    gains.push_back(gains_of(basis));
  }
  const Index outputs = signals.x.rows();
  const auto whole =
      (!(signals.is_thinned() ? signals.unthinned : signals.x).array().isNaN().colwise().any())
          .eval();
  const bool takes_all = 2 * whole.count() < signals.size();
  FoldedRows result{.R = Matrix::Zero(1 + width + outputs, 1 + width + outputs)};
  Vector row = Vector::Ones(result.R.cols());
  Matrix columns(row.size(), rows_at_once);
  Index filled = 0;
  const auto fold_columns = [&] {
    interruption_point();
    Matrix rows = columns.leftCols(std::exchange(filled, 0)).transpose();
    fold(result.R, rows);
  };
  for (const Run& run : signals.runs) {
    for (Index j = run.first; j + 1 < run.end(); ++j) {
      Index at = 1;
      for (std::size_t i = 0; i < bases.size(); at += bases[i++].size()) {
        const double input = series(static_cast<Index>(i), j);
        if (j == run.first) row.segment(at, bases[i].size()) = input * at_rest(bases[i]);
        step_filters(bases[i], gains[i], input, &row(at));
      }
      if (j + 1 < run.first + lead || !(takes_all || whole(j + 1))) continue;
      row.tail(outputs) = series.col(j + 1).head(outputs);
      columns.col(filled++) = std::sqrt(signals.weights(j + 1)) * row;
      result.samples += signals.weights(j + 1);
      if (filled == rows_at_once) fold_columns();
    }
  }
  fold_columns();
  return result;
}

Matrix FilterBasis::step() const {
  Matrix step = Matrix::Identity(size(), size() + 1);
  for (Index c = 0; c <= size(); ++c)
    step_filters(*this, gains_of(*this), c == size() ? 1 : 0, &step(0, c));
  return step;
}

}  // namespace dmdc
