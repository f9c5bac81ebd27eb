#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>
#include <vector>

#include "core/linalg/linalg.hpp"
#include "core/support/text.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// Past this condition number an eigenvalue is taken to be defective.
constexpr double defective = 1e8;
// Balancing leaves a row and column alone whose norms are within this factor, since it could gain
// less than a digit. It usually settles in a few sweeps, and any number of them is valid.
constexpr double balanced_ratio = 8;
constexpr int most_sweeps = 20;
// For each eigenvalue: ten times Eigen's default, which leaves room for the slow convergence at the
// repeated eigenvalues of delayed inputs.
constexpr Index most_iterations = 400;

Eigensystem right_eigensystem(const Matrix& A) {
  interruption_point();
  Eigen::EigenSolver<Matrix> solver;
  solver.setMaxIterations(most_iterations * A.rows()).compute(A);
  if (!A.allFinite() || solver.info() != Eigen::Success) {
    refuse(ErrorCode::not_ready,
           "the eigenvalues cannot be computed from these snapshots; set scale if the channels "
           "differ hugely in size, or lower r");
  }
  const Eigen::VectorXcd& values = solver.eigenvalues();
  std::vector<Index> order(static_cast<std::size_t>(A.rows()));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, std::greater{}, [&](Index i) {
    return std::tuple(std::abs(values(i)), values(i).real(), values(i).imag(), i);
  });
  const ComplexMatrix vectors = solver.eigenvectors();
  return {.values = values(order), .right = vectors(Eigen::all, order), .left = {}};
}

// The inverse of `right` is spoiled for all eigenvalues when some are defective, as those of
// delayed inputs are. The eigenvectors of Aᵀ still serve the others.
ComplexMatrix left_vectors(const Matrix& A, const Eigensystem& system) {
  const Index size = A.rows();
  ComplexMatrix left = solve(system.right, ComplexMatrix::Identity(size, size));
  if (left.norm() < defective) return left;

  const Eigensystem transposed = right_eigensystem(A.transpose());
  for (Index i = 0; i < size; ++i) {
    Index nearest = 0;
    (transposed.values.array() - system.values(i)).abs2().minCoeff(&nearest);
    const auto w = transposed.right.col(nearest);
    const std::complex<double> overlap = w.cwiseProduct(system.right.col(i)).sum();
    if (std::abs(overlap) * defective > 1) {
      left.row(i) = w.transpose() / overlap;
    } else {
      left.row(i).setConstant(std::numeric_limits<double>::quiet_NaN());
    }
  }
  return left;
}

}  // namespace

Vector balance(Matrix& A) {
  Vector D = Vector::Ones(A.rows());
  bool changed = true;
  for (int sweep = 0; changed && sweep < most_sweeps; ++sweep) {
    changed = false;
    for (Index i = 0; i < A.rows(); ++i) {
      const double ratio = A.row(i).norm() / A.col(i).norm();
      if (!std::isnormal(ratio) || (ratio > 1 / balanced_ratio && ratio < balanced_ratio)) continue;
      const double factor = std::exp2(std::round(std::log2(ratio) / 2));
      A.col(i) *= factor;
      A.row(i) /= factor;
      D(i) *= factor;
      changed = true;
    }
  }
  return D;
}

Eigensystem eigensystem(const Matrix& A) {
  if (A.size() == 0) return {};
  Matrix balanced = A;
  const Vector D = balance(balanced);
  Eigensystem system = right_eigensystem(balanced);
  system.left = left_vectors(balanced, system) * D.cwiseInverse().asDiagonal();
  system.right = D.asDiagonal() * system.right;
  for (Index i = 0; i < A.rows(); ++i) {
    const double length = system.right.col(i).norm();
    system.right.col(i) /= length;
    system.left.row(i) *= length;
  }
  return system;
}

}  // namespace dmdc
