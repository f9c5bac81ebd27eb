#pragma once

#include "core/linalg/kernels.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

/// A matrix with many rows and few columns. It is stored in strips of rows, so that a product reads
/// memory from end to end once.
class Tall {
 public:
  /// Some columns, as a basis sees them.
  struct Projection {
    Matrix inner;
    Vector energy;  ///< Of each column.
    Vector steps;   ///< The energy of each column's difference from the next.
  };

  Tall() = default;
  /// No columns yet, and room for `capacity`.
  Tall(Index rows, Index capacity);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  /// Drops all but the first `count` columns.
  void keep(Index count) { cols_ = count; }
  /// Becomes `count` columns of zeros.
  void set_zero(Index count);
  void append(const Eigen::Ref<const Vector>& column);
  void append(const Tall& columns);
  void copy_column(Index c, Vector& to) const;
  double squared_distance(Index c, const Vector& other) const;
  Matrix matrix() const;
  /// A copy with no spare room.
  Tall trimmed() const;

  /// Aᵀ B, where this is A.
  Matrix inner(const Tall& B) const;
  /// The same for the columns of B from `first`, with their energies from the same pass.
  Projection project(const Tall& B, Index first) const;
  /// The energies of the columns from `first` to before `end`.
  Vector energies(Index first, Index end) const;
  /// Adds the product of its last columns and M to its first. No column may be among both.
  void add_to_front(const Matrix& M);
  /// Subtracts A M. Returns the Gram matrix of the result, which costs no further pass.
  Matrix subtract(const Tall& A, const Matrix& M);
  /// Becomes its own product with `own`, plus B M. The result must fit the capacity.
  void combine(const Matrix& own, const Tall& B, const Matrix& M);
  void combine(const Matrix& own) { combine(own, Tall(), Matrix()); }

 private:
  Index strips() const { return (rows_ + kernels::strip_rows - 1) / kernels::strip_rows; }
  kernels::Strips part(Index first, Index most, Index first_column = 0) const;

  Matrix storage_;  // A column for each strip. Rows past the end are zero.
  Index rows_ = 0;
  Index cols_ = 0;
};

}  // namespace dmdc
