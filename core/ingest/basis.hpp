#pragma once

#include <optional>

#include "core/ingest/coast.hpp"
#include "core/ingest/discarded.hpp"
#include "core/linalg/linalg.hpp"
#include "core/linalg/tall.hpp"

namespace dmdc {

/// An orthonormal basis Q of the leading directions of the snapshots: a block incremental SVD in
/// Brand's manner. While the snapshots bring only noise, it coasts, which is several times quicker.
class Basis {
 public:
  struct Update {
    Matrix coordinates;  ///< Of the block in the new basis, a row a snapshot.
    Vector outside;      ///< Each snapshot's energy outside the new basis.
    Vector steps;        ///< ‖x[j] − x[j−1]‖² for each snapshot but the first.
    /// If Q changed, a row of older coordinates c becomes c W.
    std::optional<Matrix> W;
  };

  Basis(Index states, Index max_rank) : Q_(states, max_rank), max_rank_(max_rank) {}

  /// The first columns of the block are the basis's own, and the snapshots follow them.
  Index own_columns() const { return coast_ ? coast_->sums() : 0; }
  /// The columns of a block that is ready to be taken in.
  Index full_block() const {
    return coast_ ? coast_->sums() + coast_->piece_size() : tracked_block;
  }

  /// Takes in the block's snapshots, and leaves it with only `own_columns`.
  Update absorb(Tall& block, double forgetting);
  /// The same, but Q is then up to date with all snapshots, and the block is left as scratch.
  Update absorb_last(Tall& block, double forgetting);

  const Tall& Q() const { return Q_; }
  const Discarded& discarded() const { return discarded_; }
  double kept_energy() const { return energy_.squaredNorm(); }
  /// The singular value of the weakest direction, if anything was cut to keep it.
  double noise_floor() const;

 private:
  friend struct Checkpoint;

  void fade_by(double fade);
  Update turn(Tall& block, double forgetting, bool may_coast);
  double count_discarded(const Vector& dropped, Index block_size);

  Tall Q_;
  Matrix energy_;  // A triangle F with FᵀF = Σ c cᵀ over the snapshots' coordinates.
  Index max_rank_;
  Index rotations_ = 0;
  Discarded discarded_;
  NoiseWatch watch_;
  std::optional<Coast> coast_;
};

}  // namespace dmdc
