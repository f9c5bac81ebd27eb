#include "core/ingest/basis.hpp"

#include <algorithm>
#include <cmath>

#include "core/ingest/summary.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// A residual below this share of its snapshot is round-off.
constexpr double negligible_residual = 3e-14;
// Orthogonalising through a Gram matrix loses accuracy in proportion to its condition number.
constexpr double quick_condition = 1e3;
constexpr double careful_condition = 1e8;
// A residual below this share of its snapshot is projected a second time.
constexpr double heavy_cancellation = 5e-3;
// A Gram matrix of unit snapshots cannot resolve an eigenvalue below the round-off of its entries.
constexpr double gram_round_off = 1e-16;
// Each rotation costs Q a little of its orthogonality, and a repair costs about as much as a block.
constexpr Index rotations_between_repairs = 16;
// The singular values of noise in one block stay within this many times their median.
constexpr double noise_spread = 3;

// A block, split along the basis: Q coordinates + residual.
struct Split {
  Tall& residual;
  Matrix coordinates;
  Matrix gram;  // Of the residual.
  // One over each snapshot's norm. Each is judged against its own size, so that a spike hides
  // nothing in the others.
  Vector to_unit{};

  Matrix unit_gram() const { return to_unit.asDiagonal() * gram * to_unit.asDiagonal(); }

  // Moves the residual's part along P to the rows of `coordinates` from `first`.
  void project_out(const Tall& P, Index first) {
    const Matrix along = P.inner(residual);
    gram = residual.subtract(P, along);
    coordinates.middleRows(first, P.cols()) += along;
  }
};

// New orthonormal directions, which need not be formed: (residual − Q along_Q) mix.
struct Extension {
  Matrix along_Q;
  Matrix mix;
};

// One Newton step: nearly orthonormal columns with this Gram matrix, times the result, are
// orthonormal to round-off.
Matrix correction(const Matrix& gram) {
  return 1.5 * Matrix::Identity(gram.rows(), gram.cols()) - 0.5 * gram;
}

// Noise makes the residual well conditioned, and then a Cholesky factor orthonormalises it.
std::optional<Extension> extend_quickly(const Tall& Q, Split& split) {
  const Matrix gram = split.unit_gram();
  const Index size = gram.cols();
  const std::optional<Matrix> R = cholesky(gram);
  if (!R || Q.cols() + size > Q.rows()) return std::nullopt;
  const Matrix inverse = solve_upper(*R, Matrix::Identity(size, size));
  // The harmonic mean of the eigenvalues: at most `size` times the smallest.
  const double weak = static_cast<double>(size) / inverse.squaredNorm();
  if (!(weak * quick_condition > gram.diagonal().mean() && weak > gram_round_off))
    return std::nullopt;

  Extension extension{.along_Q = Matrix::Zero(Q.cols(), size),
                      .mix = split.to_unit.asDiagonal() * inverse};
  if (weak < heavy_cancellation * heavy_cancellation) extension.along_Q = Q.inner(split.residual);
  split.coordinates = stacked(split.coordinates + extension.along_Q,
                              *R * split.to_unit.cwiseInverse().asDiagonal());
  return extension;
}

// Takes the residual's directions strongest first, a well conditioned group at a time, and leaves
// them in its place.
Extension extend_carefully(const Tall& Q, Split& split) {
  const Index most = std::min(Q.rows() - Q.cols(), split.residual.cols());
  Tall found(Q.rows(), most);
  while (true) {
    split.project_out(Q, 0);
    if (found.cols() > 0) split.project_out(found, Q.cols());
    const Svd gram = svd(split.unit_gram());
    const double floor =
        std::max(gram.sigma(0) / careful_condition, negligible_residual * negligible_residual);
    const Index added = std::min(gram.count_above(floor), most - found.cols());
    if (added == 0) break;

    Tall P(Q.rows(), added);
    P.combine(Matrix(0, added), split.residual,
              split.to_unit.asDiagonal() * gram.U.leftCols(added) *
                  gram.sigma.head(added).cwiseSqrt().cwiseInverse().asDiagonal());
    if (found.cols() > 0) P.subtract(found, found.inner(P));
    P.combine(correction(P.subtract(Q, Q.inner(P))));
    const Index first = split.coordinates.rows();
    split.coordinates.conservativeResizeLike(Matrix::Zero(first + added, split.coordinates.cols()));
    split.project_out(P, first);
    found.append(P);
  }
  split.residual.clear();
  split.residual.append(found);
  return {.along_Q = Matrix::Zero(Q.cols(), found.cols()),
          .mix = Matrix::Identity(found.cols(), found.cols())};
}

Vector squared_steps(const Split& split) {
  const Index count = split.gram.cols() - 1;
  const Vector energies = split.gram.diagonal();
  Vector steps = (split.coordinates.rightCols(count) - split.coordinates.leftCols(count))
                     .colwise()
                     .squaredNorm();
  for (Index j = 0; j < count; ++j)
    steps(j) += std::max(0.0, energies(j) + energies(j + 1) - 2 * split.gram(j, j + 1));
  return steps;
}

}  // namespace

Basis::Update Basis::absorb(Tall& block, double forgetting) {
  const Index old_rank = Q_.cols();
  const Index size = block.cols();
  const Vector weights = row_weights(size, forgetting);
  const double fade = weights(0) * std::sqrt(forgetting);
  energy_ = faded(energy_, fade);
  discarded_.total *= fade * fade;
  discarded_.structured *= fade * fade;
  if (discarded_.total < underflow::negligible_energy) discarded_ = {};

  Split split{.residual = block, .coordinates = Matrix::Zero(old_rank, size), .gram = {}};
  split.project_out(Q_, 0);
  const Vector norms =
      (split.coordinates.colwise().squaredNorm().transpose() + split.gram.diagonal()).cwiseSqrt();
  split.to_unit = (norms.array() > underflow::negligible).select(norms.cwiseInverse(), 0);
  const Vector steps = squared_steps(split);
  Extension extension;
  if (split.unit_gram().diagonal().maxCoeff() > negligible_residual * negligible_residual) {
    std::optional<Extension> quick = extend_quickly(Q_, split);
    extension = quick ? *std::move(quick) : extend_carefully(Q_, split);
  }

  const Matrix coordinates = split.coordinates.transpose();
  const Index rank = coordinates.cols();
  energy_.conservativeResizeLike(Matrix::Zero(rank, rank));
  Matrix weighted = weights.asDiagonal() * coordinates;
  fold(energy_, weighted);
  if (rank == old_rank)
    return {.coordinates = coordinates, .outside = Vector::Zero(size), .steps = steps, .W = {}};

  const Svd directions = principal_directions(energy_);
  const Index kept = std::min(rank, max_rank_);
  const Matrix W = directions.V.leftCols(kept);
  energy_ = directions.sigma.head(kept).asDiagonal();
  count_discarded(directions.sigma.tail(rank - kept), size);
  const Matrix from_residual = extension.mix * W.bottomRows(rank - old_rank);
  Q_.combine(W.topRows(old_rank) - extension.along_Q * from_residual, block, from_residual);
  // The repair is at round-off, so coordinates stay as they are.
  if (++rotations_ % rotations_between_repairs == 0) Q_.combine(correction(Q_.inner(Q_)));

  const Matrix turned = coordinates * directions.V;
  return {.coordinates = turned.leftCols(kept),
          .outside = turned.rightCols(rank - kept).rowwise().squaredNorm(),
          .steps = steps,
          .W = W.topRows(old_rank)};
}

double Basis::noise_floor() const {
  return discarded_.total > 0 && energy_.size() > 0 ? energy_.diagonal().cwiseAbs().minCoeff() : 0;
}

void Basis::count_discarded(const Vector& dropped, Index block_size) {
  discarded_.total += dropped.squaredNorm();
  // Noise spreads evenly over all the directions that a block can add.
  const Index middle = std::min(block_size, Q_.rows() - max_rank_) / 2;
  const double typical = middle < dropped.size() ? dropped(middle) : 0;
  discarded_.structured +=
      (dropped.array() > noise_spread * typical).select(dropped, 0).squaredNorm();
}

}  // namespace dmdc
