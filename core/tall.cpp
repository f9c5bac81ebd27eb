#include "core/tall.hpp"

#include <algorithm>
#include <cassert>

namespace dmdc {
namespace {

using kernels::columns_of;
using kernels::strip_rows;

// Strips that are worked on together, in the second-level cache.
constexpr Index panel_strips = 16;

}  // namespace

Tall::Tall(Index rows, Index capacity) : rows_(rows) {
  storage_.setZero(strip_rows * capacity, strips());
}

void Tall::append(const Eigen::Ref<const Vector>& column) {
  assert(column.size() == rows_ && (cols_ + 1) * strip_rows <= storage_.rows());
  const Index whole = rows_ / strip_rows;
  const Index top = cols_++ * strip_rows;
  for (Index s = 0; s < whole; ++s) {
    storage_.col(s).segment<strip_rows>(top) = column.segment<strip_rows>(s * strip_rows);
  }
  if (const Index rest = rows_ % strip_rows; rest > 0)
    storage_.col(whole).segment(top, rest) = column.tail(rest);
}

void Tall::append(const Tall& columns) {
  storage_.middleRows(cols_ * strip_rows, columns.cols_ * strip_rows) =
      columns.storage_.topRows(columns.cols_ * strip_rows);
  cols_ += columns.cols_;
}

Vector Tall::column(Index c) const {
  const Matrix pieces = storage_.middleRows(c * strip_rows, strip_rows);
  return Vector::Map(pieces.data(), rows_);
}

Matrix Tall::matrix() const {
  Matrix M(rows_, cols_);
  for (Index s = 0; s < strips(); ++s) {
    const Index count = std::min(strip_rows, rows_ - s * strip_rows);
    M.middleRows(s * strip_rows, count) =
        Matrix::Map(storage_.col(s).data(), strip_rows, cols_).topRows(count);
  }
  return M;
}

Tall Tall::trimmed() const {
  Tall copy;
  copy.storage_ = storage_.topRows(cols_ * strip_rows);
  copy.rows_ = rows_;
  copy.cols_ = cols_;
  return copy;
}

Matrix Tall::inner(const Tall& B) const {
  Matrix product = Matrix::Zero(cols_, B.cols_);
  for (Index s = 0; s < strips(); s += panel_strips) {
    kernels::best().add_inner(part(s, panel_strips), B.part(s, panel_strips), columns_of(product),
                              false);
  }
  return product;
}

Matrix Tall::subtract(const Tall& A, const Matrix& M) {
  const Matrix negated = -M;
  Matrix gram = Matrix::Zero(cols_, cols_);
  for (Index s = 0; s < strips(); s += panel_strips) {
    const kernels::Strips panel = part(s, panel_strips);
    kernels::best().add_product(A.part(s, panel_strips), columns_of(negated), panel);
    kernels::best().add_inner(panel, panel, columns_of(gram), true);
  }
  return gram.selfadjointView<Eigen::Upper>();
}

void Tall::combine(const Matrix& own, const Tall& B, const Matrix& M) {
  Tall panel(panel_strips * strip_rows, own.cols());
  panel.cols_ = own.cols();
  for (Index s = 0; s < strips(); s += panel_strips) {
    const Index count = std::min(panel_strips, strips() - s);
    kernels::best().add_product(part(s, count), columns_of(own), panel.part(0, count));
    if (B.cols_ > 0)
      kernels::best().add_product(B.part(s, count), columns_of(M), panel.part(0, count));
    storage_.block(0, s, panel.storage_.rows(), count) = panel.storage_.leftCols(count);
    panel.storage_.setZero();
  }
  cols_ = own.cols();
}

kernels::Strips Tall::part(Index first, Index most) const {
  return {.data = const_cast<double*>(storage_.data()) + first * storage_.rows(),
          .count = std::min(most, strips() - first),
          .cols = cols_,
          .stride = storage_.rows()};
}

}  // namespace dmdc
