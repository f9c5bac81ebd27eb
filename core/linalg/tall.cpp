#include "core/linalg/tall.hpp"

#include <algorithm>
#include <cassert>
#include <cstring>

namespace dmdc {
namespace {

using kernels::columns_of;
using kernels::strip_rows;

// Strips that are worked on together, so that a few columns of each stay in the first-level cache.
constexpr Index panel_strips = 8;

}  // namespace

Tall::Tall(Index rows, Index capacity) : rows_(rows) {
  storage_.setZero(strip_rows * capacity, strips());
}

void Tall::append(const Eigen::Ref<const Vector>& column) {
  assert(column.size() == rows_ && (cols_ + 1) * strip_rows <= storage_.rows());
  const Index whole = rows_ / strip_rows;
  const Index top = cols_++ * strip_rows;
  for (Index s = 0; s < whole; ++s) {
    // The pieces lie too far apart for the processor to fetch them unasked.
    for (Index row = 0; s + 8 < whole && row < strip_rows; row += 8)
      __builtin_prefetch(&storage_(top + row, s + 8), 1);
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

void Tall::set_zero(Index count) {
  storage_.topRows(count * strip_rows).setZero();
  cols_ = count;
}

void Tall::copy_column(Index c, Vector& to) const {
  const Index whole = rows_ / strip_rows;
  to.resize(rows_);
  Matrix::Map(to.data(), strip_rows, whole) = storage_.block(c * strip_rows, 0, strip_rows, whole);
  if (const Index rest = rows_ % strip_rows; rest > 0)
    to.tail(rest) = storage_.col(whole).segment(c * strip_rows, rest);
}

double Tall::squared_distance(Index c, const Vector& other) const {
  double sum = 0;
  for (Index s = 0; s < strips(); ++s) {
    const Index count = std::min(strip_rows, rows_ - s * strip_rows);
    sum += (storage_.col(s).segment(c * strip_rows, count) - other.segment(s * strip_rows, count))
               .squaredNorm();
  }
  return sum;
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

Tall::Projection Tall::project(const Tall& B, Index first) const {
  const Index count = B.cols_ - first;
  Projection found{.inner = Matrix::Zero(cols_, count),
                   .energy = Vector::Zero(count),
                   .steps = Vector::Zero(count - 1)};
  for (Index s = 0; s < strips(); s += panel_strips) {
    const kernels::Strips panel = B.part(s, panel_strips, first);
    kernels::best().add_inner(part(s, panel_strips), panel, columns_of(found.inner), false);
    kernels::best().add_energies(panel, found.energy.data(), found.steps.data());
  }
  return found;
}

Vector Tall::energies(Index first, Index end) const {
  Vector found = Vector::Zero(end - first);
  for (Index s = 0; s < strips(); ++s) {
    found += Matrix::Map(&storage_(first * strip_rows, s), strip_rows, end - first)
                 .colwise()
                 .squaredNorm()
                 .transpose();
  }
  return found;
}

void Tall::add_to_front(const Matrix& M) {
  assert(M.rows() + M.cols() <= cols_);
  kernels::best().add_product(part(0, strips(), cols_ - M.rows()), columns_of(M),
                              part(0, strips()));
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
  if (own.cols() == 0) return keep(0);
  Tall strip(strip_rows, own.cols());
  strip.cols_ = own.cols();
  const auto bytes = static_cast<std::size_t>(strip.storage_.size()) * sizeof(double);
  for (Index s = 0; s < strips(); ++s) {
    kernels::best().add_product(part(s, 1), columns_of(own), strip.part(0, 1));
    if (B.cols_ > 0) kernels::best().add_product(B.part(s, 1), columns_of(M), strip.part(0, 1));
    // The C library picks the widest instructions at run time, which Eigen cannot.
    std::memcpy(storage_.col(s).data(), strip.storage_.data(), bytes);
    std::memset(strip.storage_.data(), 0, bytes);
  }
  cols_ = own.cols();
}

kernels::Strips Tall::part(Index first, Index most, Index first_column) const {
  return {.data = const_cast<double*>(storage_.data()) + first * storage_.rows() +
                  first_column * strip_rows,
          .count = std::min(most, strips() - first),
          .cols = cols_ - first_column,
          .stride = storage_.rows(),
          .following = std::max<Index>(0, strips() - first - most)};
}

}  // namespace dmdc
