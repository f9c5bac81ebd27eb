#pragma once

// The loops that ingest spends its time in. They are written out because their matrices are too
// narrow to repay the packing that Eigen and BLAS do. Each is compiled for several vector widths,
// and the processor's widest is picked at run time.

#include <cstddef>

namespace dmdc::kernels {

using Size = std::ptrdiff_t;

/// A column-major matrix.
struct Columns {
  double* data;
  Size rows, cols, stride;
};

/// The rows in one strip of a tall matrix.
inline constexpr Size strip_rows = 32;

/// Part of a tall matrix, stored strip after strip. Each strip is column-major.
struct Strips {
  double* data;
  Size count, cols, stride;
  Size following = 0;  ///< The strips after these, which may be fetched ahead.
};

/// The heights that `fold` takes are multiples of this.
inline constexpr Size fold_rows = 8;

struct Table {
  /// Householder QR of the triangle R stacked on `block`, which it overwrites.
  void (*fold)(Columns R, Columns block);
  /// out += Aᵀ B. With `upper`, only the upper triangle need be right.
  void (*add_inner)(Strips A, Strips B, Columns out, bool upper);
  /// out += A M
  void (*add_product)(Strips A, Columns M, Strips out);
  /// Adds each column's energy to `energy`, and that of its difference from the next to `steps`.
  void (*add_energies)(Strips A, double* energy, double* steps);
  /// For rows = [Ω Y]: adds the energy of each column of Y − Ω G to `error`, and of Y to `energy`.
  void (*add_errors)(Columns rows, Columns G, double* error, double* energy);
  /// out = inᵀ
  void (*transpose)(Columns in, Columns out);
  /// Whether every magnitude is at most `limit`, which NaN is not.
  bool (*all_within)(const double* values, Size count, double limit);
};

/// The kernels for vectors of `lanes` numbers (2, 4 or 8), or null if this processor lacks them.
const Table* table_for(int lanes);
const Table& best();

/// A view of an Eigen matrix or block. A kernel writes only to those that it says it does.
template <class Dense>
Columns columns_of(const Dense& M) {
  return {.data = const_cast<double*>(M.data()),
          .rows = M.innerSize(),
          .cols = M.outerSize(),
          .stride = M.outerStride()};
}

}  // namespace dmdc::kernels
