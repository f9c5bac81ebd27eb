#include <Eigen/SVD>
#include <cmath>

#include "core/linalg/divide_and_conquer.hpp"
#include "core/linalg/linalg.hpp"
#include "dmdc/error.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// A sound SVD gives its matrix back to about 50 round-offs, times the root of its size.
constexpr double reconstruction_error = 1e-14;
// Its vectors are allowed this many times that, as their error is summed over all pairs of them.
constexpr double orthogonality_leeway = 10;
// A matrix is divided by its largest entry. Below this, that entry's round-off is nearly denormal.
constexpr double least_scalable = 1e-290;
// Entries below this share of the largest cannot show in the result, and their powers underflow.
constexpr double vanishing_share = 1e-40;
// The sizes at which the way through the Gram matrix is the quicker one.
constexpr Index least_polished = 16;
constexpr Index most_polished = 256;

Matrix to_unit(const Matrix& M, double largest) {
  return (M.array().abs() < vanishing_share * largest).select(0, M / largest);
}

bool is_orthonormal(const Matrix& U, double tolerance) {
  return (U.transpose() * U - Matrix::Identity(U.cols(), U.cols())).norm() <= tolerance;
}

bool decomposes(const Svd& found, const Matrix& M) {
  const double tolerance =
      reconstruction_error * (2 + std::sqrt(static_cast<double>(found.sigma.size())));
  const Matrix scaled = found.U * found.sigma.asDiagonal();
  return (scaled * found.V.transpose() - M).norm() <= tolerance * M.norm() &&
         is_orthonormal(found.U, orthogonality_leeway * tolerance) &&
         is_orthonormal(found.V, orthogonality_leeway * tolerance);
}

template <class Solver>
Svd decompose(const Matrix& M) {
  const Solver solver(M, Eigen::ComputeThinU | Eigen::ComputeThinV);
  return {.U = solver.matrixU(), .sigma = solver.singularValues(), .V = solver.matrixV()};
}

}  // namespace

Svd svd(const Matrix& M) {
  interruption_point();
  if (!M.allFinite()) {
    throw Error(
        ErrorCode::not_ready,
        "the fit overflows on these snapshots; bring the channels to like sizes with scale");
  }
  const Index size = std::min(M.rows(), M.cols());
  const double largest = size == 0 ? 0 : M.cwiseAbs().maxCoeff();
  if (largest < least_scalable) {
    return {.U = Matrix::Identity(M.rows(), size),
            .sigma = Vector::Zero(size),
            .V = Matrix::Identity(M.cols(), size)};
  }
  // Eigen 3.4's divide and conquer mishandles values near underflow, and now and then loses
  // accuracy on clustered singular values. So drop the former, and check its answer.
  const Matrix unit = to_unit(M, largest);
  Svd found = decompose<DivideAndConquer>(unit);
  if (!decomposes(found, unit)) found = decompose<Eigen::JacobiSVD<Matrix>>(unit);
  found.sigma *= largest;
  return found;
}

std::vector<Index> pivot_order(const Matrix& M) {
  const Eigen::ColPivHouseholderQR<Matrix> qr(M);
  const auto& order = qr.colsPermutation().indices();
  return {order.begin(), order.end()};
}

Svd left_svd(const Matrix& M) {
  Svd found = right_svd(M.transpose());
  found.U.swap(found.V);
  return found;
}

Svd right_svd(const Matrix& M) {
  const Matrix square = M.rows() > M.cols() ? triangle_of(M) : M;
  const Index size = square.cols();
  if (square.rows() == size && size >= least_polished && size <= most_polished &&
      square.allFinite()) {
    interruption_point();
    const double largest = square.cwiseAbs().maxCoeff();
    if (std::optional<Svd> found = largest < least_scalable
                                       ? std::nullopt
                                       : polished_directions(to_unit(square, largest))) {
      found->sigma *= largest;
      return *std::move(found);
    }
  }
  const Svd found = svd(square.transpose());
  return {.U = {}, .sigma = found.sigma, .V = found.U};
}

}  // namespace dmdc
