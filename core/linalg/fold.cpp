#include "core/linalg/kernels.hpp"
#include "core/linalg/linalg.hpp"

namespace dmdc {

void fold(Matrix& R, Matrix& rows) {
  // Taller blocks are folded in slices that stay in the cache.
  constexpr Index slice_rows = 128;
  using kernels::columns_of;
  using kernels::fold_rows;
  if (rows.size() == 0) return;
  if (rows.rows() <= slice_rows && rows.rows() % fold_rows == 0) {
    kernels::best().fold(columns_of(R), columns_of(rows));
    return;
  }
  Matrix slice;
  for (Index first = 0; first < rows.rows(); first += slice_rows) {
    const Index count = std::min(slice_rows, rows.rows() - first);
    slice.setZero((count + fold_rows - 1) / fold_rows * fold_rows, rows.cols());
    slice.topRows(count) = rows.middleRows(first, count);
    kernels::best().fold(columns_of(R), columns_of(slice));
  }
}

Matrix triangle_of(Matrix rows) {
  Matrix R = Matrix::Zero(rows.cols(), rows.cols());
  fold(R, rows);
  return R;
}

}  // namespace dmdc
