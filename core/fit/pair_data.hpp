#pragma once

#include <optional>
#include <vector>

#include "core/ingest/fit_input.hpp"

namespace dmdc {

/// The relative round-off of a summary of `pairs` pairs.
double relative_round_off(double pairs);

/// The paper's data matrices in miniature. They have a few columns in place of one a pair, and
/// coordinates in place of states, but the same products X Xᵀ, X′ Ωᵀ and so on.
struct PairData {
  /// Takes `factor` through the settings `scale`, `offset` and `known_B`.
  PairData(const Factor& factor, const FitInput& input, const Settings& settings);

  /// Rows of Z, and places in a pair's row, that make up each matrix. With delays, X and X′ are
  /// stacks of snapshots and past inputs.
  std::vector<Index> X_rows() const;
  std::vector<Index> X_next_rows() const;
  std::vector<Index> Upsilon_rows() const;

  Matrix X() const { return Z(X_rows(), Eigen::all); }
  Matrix X_next() const { return Z(X_next_rows(), Eigen::all); }
  Matrix Upsilon() const { return Z(Upsilon_rows(), Eigen::all); }
  /// The size below which a combination of these rows is round-off.
  double round_off(const std::vector<Index>& rows) const { return tolerance * size(rows).norm(); }
  /// Whether row i is more than round-off.
  bool moves(Index i) const;

  Layout layout;
  Index states;  ///< n
  bool tracked;
  bool centred;
  Matrix Z;      ///< Rᵀ, a row for each place in `layout`: scaled, and less its mean if `centred`.
  Vector scale;  ///< What each row was divided by.
  Vector mean;   ///< What was taken from each row.
  Vector size;   ///< The norm of each row before that.
  std::optional<Matrix> known_B;  ///< For X′ and Υ as they are here.

  Index pairs;
  double effective_pairs;
  double tolerance;  ///< Relative round-off, which grows slowly with the pairs folded.
  Discarded discarded;
  Index products_fitted;  ///< With `lift`: the further unknowns that these pairs have served for.
};

}  // namespace dmdc
