#pragma once

#include "core/linalg/kernels.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

/// A matrix with many rows and few columns. It is stored in strips of rows, so that a product reads
/// memory from end to end once.
class Tall {
 public:
  Tall() = default;
  /// No columns yet, and room for `capacity`.
  Tall(Index rows, Index capacity);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  void clear() { cols_ = 0; }
  void append(const Eigen::Ref<const Vector>& column);
  void append(const Tall& columns);
  Vector column(Index c) const;
  Matrix matrix() const;
  /// A copy with no spare room.
  Tall trimmed() const;

  /// Aᵀ B, where this is A.
  Matrix inner(const Tall& B) const;
  /// Subtracts A M. Returns the Gram matrix of the result, which costs no further pass.
  Matrix subtract(const Tall& A, const Matrix& M);
  /// Becomes its own product with `own`, plus B M. The result must fit the capacity.
  void combine(const Matrix& own, const Tall& B, const Matrix& M);
  void combine(const Matrix& own) { combine(own, Tall(), Matrix()); }

 private:
  Index strips() const { return (rows_ + kernels::strip_rows - 1) / kernels::strip_rows; }
  kernels::Strips part(Index first, Index most) const;

  Matrix storage_;  // A column for each strip. Rows past the end are zero.
  Index rows_ = 0;
  Index cols_ = 0;
};

}  // namespace dmdc
