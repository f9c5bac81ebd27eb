#include "core/fit/pair_data.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

void add_range(std::vector<Index>& rows, Index first, Index count) {
  for (Index i = 0; i < count; ++i) rows.push_back(first + i);
}

// The root mean square of each of `count` rows from `first`. One that does not move about its mean
// takes its own size, and one that is zero takes 1.
Vector typical_sizes(const PairData& data, Index first, Index count, double weight) {
  Vector sizes(count);
  for (Index i = 0; i < count; ++i) {
    const double norm = data.moves(first + i) ? data.Z.row(first + i).norm() : data.size(first + i);
    sizes(i) = norm > underflow::negligible ? norm / std::sqrt(weight) : 1;
  }
  return sizes;
}

Vector row_scales(const PairData& data, const Scale& scale, double weight) {
  const Layout& layout = data.layout;
  Vector states = Vector::Ones(layout.k);
  Vector inputs = Vector::Ones(layout.l);
  if (scale.automatic) {
    states = typical_sizes(data, layout.state(0), layout.k, weight)
                 .cwiseMax(typical_sizes(data, layout.next(), layout.k, weight));
    inputs = typical_sizes(data, layout.input(0), layout.l, weight);
  } else {
    // Tracked states were scaled on their way in.
    if (scale.states.size() != 0 && !data.tracked) states = scale.states;
    if (scale.inputs.size() != 0) inputs = scale.inputs;
  }
  Vector rows = Vector::Ones(layout.width());
  rows.segment(layout.input(0), layout.delays * layout.l) = inputs.replicate(layout.delays, 1);
  rows.tail((layout.delays + 1) * layout.k) = states.replicate(layout.delays + 1, 1);
  return rows;
}

Matrix reduced_B(const PairData& data, Matrix B, const FitInput& input, const Scale& scale) {
  const Layout& layout = data.layout;
  if (input.Q) {
    if (scale.states.size() != 0) B.array().colwise() /= scale.states.array();
    B = input.Q->transpose() * B;
  }
  Matrix stack = Matrix::Zero(layout.stack(), layout.l);
  stack.topRows(layout.k) = data.scale.tail(layout.k).cwiseInverse().asDiagonal() * B *
                            data.scale.segment(layout.input(0), layout.l).asDiagonal();
  if (layout.delays > 1) stack.middleRows(layout.delays * layout.k, layout.l).setIdentity();
  return stack;
}

}  // namespace

// Each fold adds a little at random, so it grows with the root of the pairs. The floor is about a
// thousand round-offs, for the projections and SVDs around the folds.
double relative_round_off(double pairs) {
  constexpr double floor = 2e-13;
  constexpr double per_root_of_pairs = 4 * std::numeric_limits<double>::epsilon();
  return std::max(floor, per_root_of_pairs * std::sqrt(pairs));
}

PairData::PairData(const Factor& factor, const FitInput& input, const Settings& settings)
    : layout(input.layout),
      states(input.Q ? input.Q->rows() : layout.k),
      tracked(input.Q.has_value()),
      centred(settings.offset),
      Z(factor.R.transpose()),
      mean(Vector::Zero(layout.width())),
      size(Z.rowwise().norm()),
      pairs(factor.pairs),
      effective_pairs(factor.effective_pairs()),
      tolerance(relative_round_off(effective_pairs)),
      discarded(input.discarded),
      products_fitted(input.products_fitted) {
  if (centred) {
    // The constant comes first in the triangle, so its column holds the means and no other does.
    mean = Z.col(0) / Z(0, 0);
    Z.col(0).setZero();
  }
  for (Index i = 0; i < Z.rows(); ++i) {
    if (!moves(i)) Z.row(i).setZero();
  }
  scale = row_scales(*this, settings.scale, factor.weight);
  Z.array().colwise() /= scale.array();
  mean.array() /= scale.array();
  size.array() /= scale.array();
  if (settings.known_B) known_B = reduced_B(*this, *settings.known_B, input, settings.scale);
}

std::vector<Index> PairData::X_rows() const {
  std::vector<Index> rows;
  add_range(rows, layout.state(0), layout.delays * layout.k);
  add_range(rows, layout.input(1), (layout.delays - 1) * layout.l);
  return rows;
}

std::vector<Index> PairData::X_next_rows() const {
  std::vector<Index> rows;
  add_range(rows, layout.next(), layout.k);
  add_range(rows, layout.state(0), (layout.delays - 1) * layout.k);
  add_range(rows, layout.input(0), (layout.delays - 1) * layout.l);
  return rows;
}

std::vector<Index> PairData::Upsilon_rows() const {
  std::vector<Index> rows;
  add_range(rows, layout.input(0), layout.l);
  return rows;
}

bool PairData::moves(Index i) const {
  return Z.row(i).norm() > std::max(tolerance * size(i), underflow::negligible);
}

}  // namespace dmdc
