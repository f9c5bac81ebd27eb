#pragma once

#include <optional>

#include "core/ingest/noise_watch.hpp"
#include "core/linalg/tall.hpp"

namespace dmdc {

/// The columns that a tracked stream has for snapshots and sums together.
inline constexpr Index tracked_block = 32;

/// A stretch of snapshots that bring nothing but noise from outside the basis Q.
///
/// Q then stands still. Each snapshot s gives its coordinates c = Qᵀs, and is added to the sums
/// Σ s cᵀ for the leading directions. At the end, the sums become a few stand-in snapshots, which
/// have the same products with those coordinates as the whole stretch. So they turn Q as it would.
///
/// The sums take no memory of their own. They are the first columns of the block of snapshots,
/// which meanwhile takes its snapshots in smaller pieces.
class Coast {
 public:
  /// What Q is known to be like, just after it has taken in some snapshots.
  struct Outlook {
    const Matrix& coordinates;    ///< Of those snapshots, a row each.
    const Matrix& residual_gram;  ///< Of their parts outside Q as it was.
    const Vector& sigma;          ///< The singular values of all the data in Q.
    double discarded;             ///< The energy of all the data outside Q.
    double forgetting;
  };

  /// Snapshots that were taken.
  struct Piece {
    Matrix coordinates;  ///< A row a snapshot.
    Outside outside;
    Vector steps;  ///< ‖x[j] − x[j−1]‖² for each but the first.
  };

  /// Nothing, unless the residual is noise and Q has settled.
  static std::optional<Coast> begin(const Outlook& outlook);

  /// The columns of the block that hold the sums.
  Index sums() const { return sums_; }
  /// The most snapshots in a piece.
  Index piece_size() const;

  /// Takes the block's snapshots into its sums, unless the stretch has to end with them. `sigma`
  /// is that of the data before the stretch, faded to now.
  std::optional<Piece> take(const Tall& Q, Tall& block, const Vector& sigma,
                            const NoiseWatch& watch, double forgetting);
  /// Replaces the sums by the stand-ins, which may be fewer. Returns rows that have what those
  /// leave out of the stretch's coordinates. `fade` is that of the snapshots after them.
  Matrix end(Tall& block, double fade) const;

 private:
  friend struct Checkpoint;

  bool is_pulled(const Tall& block, const Vector& sigma) const;

  Index sums_ = 0;
  double usual_ = 0;             // A snapshot's energy outside Q, when the stretch began.
  double noise_directions_ = 0;  // How many that energy fills.
  Index snapshots_ = 0;
  // The sums and the triangle give their first snapshot the weight 1, so that they need not be
  // faded. Its true weight is the square of this.
  double fade_ = 1;
  Matrix triangle_;   // F with FᵀF = Σ c cᵀ.
  Vector by_chance_;  // The energy outside Q that mere noise would have given each sum.
};

}  // namespace dmdc
