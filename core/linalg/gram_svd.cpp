// Singular vectors by way of the Gram matrix, whose eigenvectors cost a fraction of an SVD.

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/linalg/linalg.hpp"

namespace dmdc {
namespace {

// A Gram matrix keeps only about four digits of an eigenvalue this far below its largest.
constexpr double weakest_square = 1e-12;
// Two columns count as orthogonal if a change of this share of the largest would make them so.
constexpr double polish_round_off = 1e-15;
// One or two sweeps are the rule. Values that the Gram matrix could not resolve take up to ten.
constexpr int most_polishing_sweeps = 30;

// One sweep of Jacobi's one-sided method, which turns pairs of columns until their first `height`
// rows are orthogonal. Returns whether they already were.
bool sweep(Matrix& columns, Index height) {
  const auto top = columns.topRows(height);
  Vector energy = top.colwise().squaredNorm();
  const double allowed = polish_round_off * polish_round_off * energy.maxCoeff();
  bool orthogonal = true;
  for (Index i = 0; i < columns.cols(); ++i) {
    for (Index j = i + 1; j < columns.cols(); ++j) {
      const double overlap = top.col(i).dot(top.col(j));
      if (overlap * overlap <= allowed * std::max({energy(i), energy(j), allowed})) continue;
      orthogonal = false;
      const double gap = (energy(j) - energy(i)) / 2;
      const double tangent =
          overlap / (gap + std::copysign(std::sqrt(gap * gap + overlap * overlap), gap));
      const double cosine = 1 / std::sqrt(1 + tangent * tangent);
      columns.applyOnTheRight(i, j, Eigen::JacobiRotation(cosine, cosine * tangent));
      energy(i) -= tangent * overlap;
      energy(j) += tangent * overlap;
    }
  }
  return orthogonal;
}

// Makes all the turns of a sweep at once, if they are too small to disturb one another. Returns
// whether they were.
bool turn_slightly(Matrix& columns, Index height) {
  const Matrix top = columns.topRows(height);
  Matrix turns = top.transpose() * top;
  const Vector energy = turns.diagonal();
  const double allowed = polish_round_off * polish_round_off * energy.maxCoeff();
  for (Index j = 0; j < turns.cols(); ++j) {
    turns(j, j) = 0;
    for (Index i = 0; i < j; ++i) {
      const double overlap = turns(i, j);
      const bool is_needed =
          overlap * overlap > allowed * std::max({energy(i), energy(j), allowed});
      turns(i, j) = is_needed ? overlap / (energy(j) - energy(i)) : 0;
      turns(j, i) = -turns(i, j);
    }
  }
  if (!(turns.colwise().squaredNorm().maxCoeff() < polish_round_off)) return false;
  columns += Matrix(columns * turns);
  return true;
}

}  // namespace

std::optional<Svd> polished_directions(const Matrix& M) {
  const Eigen::SelfAdjointEigenSolver<Matrix> gram(M.transpose() * M);
  if (gram.info() != Eigen::Success) return std::nullopt;
  const Matrix V = gram.eigenvectors().rowwise().reverse();
  Matrix columns = stacked(M * V, V);
  for (int sweeps = 1; !turn_slightly(columns, M.rows()) && !sweep(columns, M.rows()); ++sweeps) {
    if (sweeps == most_polishing_sweeps) return std::nullopt;
  }
  const Vector sigma = columns.topRows(M.rows()).colwise().norm();
  std::vector<Index> order(static_cast<std::size_t>(M.cols()));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater{}, [&](Index i) { return sigma(i); });
  return Svd{.U = {}, .sigma = sigma(order), .V = columns.bottomRows(M.cols())(Eigen::all, order)};
}

Svd principal_directions(const Matrix& M) {
  const Eigen::SelfAdjointEigenSolver<Matrix> gram(M.transpose() * M);
  const Vector& squares = gram.eigenvalues();
  if (gram.info() != Eigen::Success || !(squares(0) > weakest_square * squares(squares.size() - 1)))
    return right_svd(M);
  return {.U = {},
          .sigma = squares.reverse().cwiseSqrt(),
          .V = gram.eigenvectors().rowwise().reverse()};
}

}  // namespace dmdc
