#include "core/ingest/coast.hpp"

#include <algorithm>
#include <cmath>

#include "core/ingest/summary.hpp"
#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// The energy outside Q is found as ‖s‖² − ‖c‖². Below this share of ‖s‖², that has too few digits.
constexpr double least_outside_share = 1e-9;
// Noise spreads over at least this many directions. Fewer may be a part of the plant.
constexpr double least_noise_directions = 24;
// Fewer snapshots than this tell too little about the noise.
constexpr Index least_snapshots = 8;
// Q stands still while the stretch adds no more than this share to any direction's energy, or
// forgetting takes no more from it. Its error then stays within a tenth or so of the best.
constexpr double most_growth = 0.25;
// A shorter stretch would not repay its end, and a longer one would gain nothing.
constexpr double shortest_stretch = 64;
constexpr Index longest_stretch = 1024;
// The sums also follow this many directions of mere noise, in which a faint one can grow.
constexpr Index candidates = 4;
// The singular values of mere noise are within this factor of the weakest.
constexpr double flat_spectrum = 2;
// A direction gets no sum only if it has less than this share of the energy outside Q.
constexpr double faint_share = 1.0 / 16;
// The snapshots between two comparisons of the sums with chance, and the bound in standard
// deviations.
constexpr Index snapshots_between_tests = 64;
constexpr double pull_deviations = 3;
// A combination of coordinates that is this much weaker than the strongest gives no stand-in.
constexpr double weakest_stand_in = 1e-6;

// The sums that the directions which stand out from the noise need, or 0 if there are too many.
Index sums_needed(const Vector& sigma, double discarded) {
  for (const Index room : {tracked_block / 2, tracked_block * 3 / 4}) {
    if (sigma.size() <= room) return sigma.size();
    if (sigma(room - candidates) < flat_spectrum * sigma(sigma.size() - 1) &&
        sigma(room) * sigma(room) < faint_share * discarded) {
      return room;
    }
  }
  return 0;
}

Outside outside_of(const Tall::Projection& seen) {
  const Index count = seen.steps.size();
  const Vector energies =
      (seen.energy - seen.inner.colwise().squaredNorm().transpose()).cwiseMax(0);
  const Vector steps = seen.steps - (seen.inner.rightCols(count) - seen.inner.leftCols(count))
                                        .colwise()
                                        .squaredNorm()
                                        .transpose();
  return {.energies = energies,
          .products = (energies.head(count) + energies.tail(count) - steps) / 2};
}

bool has_faded(double fade) { return fade * fade * (1 + most_growth) < 1; }

// Whether the leading directions would grow too much by these energies.
bool outgrows(const Vector& added, const Vector& sigma) {
  return (added.array() > most_growth * sigma.head(added.size()).array().square()).any();
}

}  // namespace

std::optional<Coast> Coast::begin(const Outlook& outlook) {
  const Matrix& gram = outlook.residual_gram;
  const double count = real(gram.cols());
  if (gram.cols() < least_snapshots) return std::nullopt;
  Coast coast;
  coast.sums_ = sums_needed(outlook.sigma, outlook.discarded);
  coast.usual_ = gram.diagonal().mean();
  const Vector energies = outlook.coordinates.colwise().squaredNorm() / count;
  if (coast.sums_ == 0 || coast.usual_ < underflow::negligible_energy ||
      coast.usual_ < least_outside_share * energies.sum() ||
      outgrows(shortest_stretch * energies.head(coast.sums_), outlook.sigma) ||
      has_faded(std::pow(outlook.forgetting, shortest_stretch / 2))) {
    return std::nullopt;
  }

  // For noise that fills d directions evenly, the product of two residuals has the variance
  // usual² / d.
  Matrix products = gram / coast.usual_;
  products.diagonal().setZero();
  const double variance = products.squaredNorm() / (count * (count - 1));
  if (variance * least_noise_directions > 1) return std::nullopt;
  coast.noise_directions_ = 1 / std::max(variance, underflow::negligible);
  coast.by_chance_ = Vector::Zero(coast.sums_);
  coast.triangle_ = Matrix::Zero(outlook.sigma.size(), outlook.sigma.size());
  return coast;
}

Index Coast::piece_size() const {
  return sums_ <= tracked_block / 2 ? tracked_block / 2 : tracked_block / 4;
}

std::optional<Coast::Piece> Coast::take(const Tall& Q, Tall& block, const Vector& sigma,
                                        const NoiseWatch& watch, double forgetting) {
  const Index size = block.cols() - sums_;
  const double fade = fade_ * std::pow(forgetting, real(size) / 2);
  if (size != piece_size() || snapshots_ >= longest_stretch || has_faded(fade) ||
      outgrows(fade * fade * triangle_.leftCols(sums_).colwise().squaredNorm(), sigma) ||
      is_pulled(block, sigma)) {
    return std::nullopt;
  }
  const Tall::Projection seen = Q.project(block, sums_);
  if (usual_ < least_outside_share * seen.energy.maxCoeff()) return std::nullopt;
  Piece piece{
      .coordinates = seen.inner.transpose(), .outside = outside_of(seen), .steps = seen.steps};
  if (!watch.stays_calm(piece.outside, std::pow(sigma(sigma.size() - 1), 2))) return std::nullopt;

  const Vector weights = row_weights(size, forgetting) / fade;
  Matrix weighted = weights.asDiagonal() * piece.coordinates;
  // Coordinates count in units of the noise, so that the sums keep the size of the data.
  const Matrix shares = weights.asDiagonal() * weighted.leftCols(sums_) / std::sqrt(usual_);
  block.add_to_front(shares);
  by_chance_ += shares.cwiseAbs2().transpose() * piece.outside.energies;
  fold(triangle_, weighted);
  snapshots_ += size;
  fade_ = fade;
  return piece;
}

// A new direction that is too faint for the watch still pulls the weak directions of Q towards it.
// Each turn strengthens that pull, so it should not wait for the end of a long stretch.
bool Coast::is_pulled(const Tall& block, const Vector& sigma) const {
  const Index weak = (sigma.head(sums_).array() < flat_spectrum * sigma(sigma.size() - 1)).count();
  if (weak == 0 || snapshots_ == 0 || snapshots_ % snapshots_between_tests != 0) return false;
  const Matrix inside =
      triangle_.transpose() * (triangle_.middleCols(sums_ - weak, weak) / std::sqrt(usual_));
  const double outside = block.energies(sums_ - weak, sums_).sum() - inside.squaredNorm();
  const double deviation = std::sqrt(2 / (noise_directions_ * real(weak)));
  return outside > (1 + pull_deviations * deviation) * by_chance_.tail(weak).sum();
}

Matrix Coast::end(Tall& block, double fade) const {
  // For the stretch's snapshots S and their leading coordinates C, the sums are S Cᵀ. The stand-ins
  // are S V, where V is an orthonormal basis of the rows of C.
  const Matrix leading = triangle_.leftCols(sums_);
  const Vector norms = leading.colwise().norm();
  const Vector to_unit = (norms.array() > underflow::negligible).select(norms.cwiseInverse(), 0);
  const Svd rows = svd(leading * to_unit.asDiagonal());
  const Index count = rows.count_above(weakest_stand_in * rows.sigma(0));

  const Index size = block.cols() - sums_;
  Matrix mix = Matrix::Zero(block.cols(), count + size);
  mix.topLeftCorner(sums_, count) = (fade * fade_ * std::sqrt(usual_) * to_unit).asDiagonal() *
                                    rows.V.leftCols(count) *
                                    rows.sigma.head(count).cwiseInverse().asDiagonal();
  mix.bottomRightCorner(size, size).setIdentity();
  block.combine(mix);
  const Matrix U = rows.U.leftCols(count);
  return fade * fade_ * (triangle_ - U * Matrix(U.transpose() * triangle_));
}

}  // namespace dmdc
