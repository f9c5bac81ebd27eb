#include "core/ingest/basis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/ingest/summary.hpp"
#include "core/support/real.hpp"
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
  // The harmonic mean of the eigenvalues: at most `size` times the smallest. The factor's accuracy
  // depends on that for residuals of like size.
  const double weak = real(size) / inverse.squaredNorm();
  const double condition = gram.diagonal().dot(inverse.rowwise().squaredNorm()) / real(size);
  if (!(condition < quick_condition && weak > gram_round_off)) return std::nullopt;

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
  split.residual.keep(0);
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
  std::optional<Coast::Piece> piece =
      coast_ ? coast_->take(Q_, block, energy_.diagonal(), watch_, forgetting) : std::nullopt;
  if (!piece) {
    Update update = turn(block, forgetting, true);
    block.set_zero(own_columns());
    return update;
  }
  block.keep(own_columns());
  const Index size = piece->coordinates.rows();
  fade_by(std::pow(forgetting, real(size) / 2));
  watch_.observe(piece->outside, std::pow(noise_floor(), 2));
  discarded_.total += row_weights(size, forgetting).cwiseAbs2().dot(piece->outside.energies);
  return {.coordinates = std::move(piece->coordinates),
          .outside = std::move(piece->outside.energies),
          .steps = std::move(piece->steps),
          .W = {}};
}

Basis::Update Basis::absorb_last(Tall& block, double forgetting) {
  return turn(block, forgetting, false);
}

void Basis::fade_by(double fade) {
  energy_ = faded(energy_, fade);
  discarded_.total *= fade * fade;
  discarded_.structured *= fade * fade;
  if (discarded_.total < underflow::negligible_energy) discarded_ = {};
}

Basis::Update Basis::turn(Tall& block, double forgetting, bool may_coast) {
  const Index old_rank = Q_.cols();
  const Index size = block.cols() - own_columns();
  const double fade = std::pow(forgetting, real(size) / 2);
  fade_by(fade);
  if (const std::optional<Coast> ended = std::exchange(coast_, std::nullopt)) {
    Matrix rest = ended->end(block, fade);
    fold(energy_, rest);
  }
  const Index columns = block.cols();
  if (columns == 0)
    return {.coordinates = Matrix(0, old_rank), .outside = {}, .steps = {}, .W = {}};
  const Vector weights = stacked(Vector::Ones(columns - size), row_weights(size, forgetting));

  Split split{.residual = block, .coordinates = Matrix::Zero(old_rank, columns), .gram = {}};
  split.project_out(Q_, 0);
  // The stand-ins' share was counted with their snapshots, and is counted again if it is dropped.
  discarded_.total =
      std::max(0.0, discarded_.total - split.gram.diagonal().head(columns - size).sum());
  const Matrix residual_gram = split.gram.bottomRightCorner(size, size);
  const Vector norms =
      (split.coordinates.colwise().squaredNorm().transpose() + split.gram.diagonal()).cwiseSqrt();
  split.to_unit = (norms.array() > underflow::negligible).select(norms.cwiseInverse(), 0);
  const Vector steps = squared_steps(split).tail(std::max<Index>(size - 1, 0));
  Extension extension;
  if (split.unit_gram().diagonal().maxCoeff() > negligible_residual * negligible_residual) {
    std::optional<Extension> quick = extend_quickly(Q_, split);
    extension = quick ? *std::move(quick) : extend_carefully(Q_, split);
  }

  const Index rank = split.coordinates.rows();
  energy_.conservativeResizeLike(Matrix::Zero(rank, rank));
  Matrix weighted = weights.asDiagonal() * split.coordinates.transpose();
  fold(energy_, weighted);
  const Matrix coordinates = split.coordinates.rightCols(size).transpose();
  if (rank == old_rank)
    return {.coordinates = coordinates, .outside = Vector::Zero(size), .steps = steps, .W = {}};

  const Svd directions = principal_directions(energy_);
  const Index kept = std::min(rank, max_rank_);
  const Matrix W = directions.V.leftCols(kept);
  const Vector sigma = directions.sigma.head(kept);
  energy_ = sigma.asDiagonal();
  const double structured = count_discarded(directions.sigma.tail(rank - kept), columns);
  const Matrix from_residual = extension.mix * W.bottomRows(rank - old_rank);
  Q_.combine(W.topRows(old_rank) - extension.along_Q * from_residual, block, from_residual);
  // The repair is at round-off, so coordinates stay as they are.
  if (++rotations_ % rotations_between_repairs == 0) Q_.combine(correction(Q_.inner(Q_)));

  const Matrix turned = coordinates * directions.V;
  Update update{.coordinates = turned.leftCols(kept),
                .outside = turned.rightCols(rank - kept).rowwise().squaredNorm(),
                .steps = steps,
                .W = W.topRows(old_rank)};
  if (!may_coast || old_rank < max_rank_) return update;
  watch_.observe({.energies = residual_gram.diagonal(), .products = residual_gram.diagonal(1)},
                 std::pow(noise_floor(), 2));
  if (watch_.is_calm() && structured == 0) {
    coast_ = Coast::begin({.coordinates = update.coordinates,
                           .residual_gram = residual_gram,
                           .sigma = sigma,
                           .discarded = discarded_.total,
                           .forgetting = forgetting});
  }
  return update;
}

double Basis::noise_floor() const {
  return discarded_.total > 0 && energy_.size() > 0 ? energy_.diagonal().cwiseAbs().minCoeff() : 0;
}

// Returns the part that is structured.
double Basis::count_discarded(const Vector& dropped, Index block_size) {
  discarded_.total += dropped.squaredNorm();
  // Noise spreads evenly over all the directions that a block can add.
  const Index middle = std::min(block_size, Q_.rows() - max_rank_) / 2;
  const double typical = middle < dropped.size() ? dropped(middle) : 0;
  const double structured =
      (dropped.array() > noise_spread * typical).select(dropped, 0).squaredNorm();
  discarded_.structured += structured;
  return structured;
}

}  // namespace dmdc
