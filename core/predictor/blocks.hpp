#pragma once

// Cross-validation in blocks: a model is judged by fits that each lack one part of the record.

#include "core/predictor/predictor.hpp"
#include "core/support/figures.hpp"

namespace dmdc {

/// A model, and the same model fitted again without each held-back block. One of those is null
/// where it could not be fitted.
struct Folds {
  Predictor::Pointer whole;
  std::vector<Predictor::Pointer> without{};
};

/// A model whose error is within this factor of the best one's may be as right.
inline constexpr double nearly_as_good = 1.25;

/// Errors as shares of the states' spread within a block. They are infinite for a run that
/// diverged, and NaN if nothing could be scored.
struct BlockErrors {
  /// The free run's error to expect on new rows.
  double free_run() const;
  /// Whether that is so far off that the run has left the record for good.
  bool diverges() const;

  Vector of_blocks{};  ///< Of the free run, on each held-back block that had past enough.
  /// How far the folds part from the whole fit, on a likely future. A record can leave a slow
  /// response open that no block is long enough to show.
  double disagreement = unknown;
  double one_step = unknown;
};

/// A record cut into five blocks. The first only gives the others a past.
class Blocks {
 public:
  /// `outside` is set for tracked directions, which are scored together. It is the mean square that
  /// lies outside them.
  explicit Blocks(Trajectory rows, std::optional<double> outside = {});

  const Trajectory& rows() const { return rows_; }
  bool is_tracked() const { return outside_.has_value(); }
  /// There are none in a record that is too short, or at rest.
  const std::vector<Run>& held_back() const { return held_back_; }
  /// Whether the inputs move often enough, both within those and outside each, to show how a model
  /// answers them. In a single step test they do not.
  bool tests_the_inputs() const { return held_back_.size() > 1 && some_input_moves_often_; }
  /// The inverse of each state's spread, or 0 if it has none.
  Vector weights() const;
  Vector input_spreads() const;
  /// The rows, with the states of one block missing.
  Trajectory without(const Run& block) const;
  /// The same blocks, with only this column of the states.
  Blocks of_one_state(Index state) const;

  /// Calls `fit` with each held-back block.
  template <class Fit>
  Folds folds_of(Predictor::Pointer whole, const Fit& fit) const {
    Folds folds{std::move(whole)};
    for (const Run& block : held_back_) folds.without.push_back(fit(block));
    return folds;
  }

  BlockErrors errors_of(const Folds& folds) const;
  /// The steps for which the folds' forecasts miss by less than a quarter of the states' spread. It
  /// is at most the length of a block.
  Index horizon_of(const Folds& folds) const;

 private:
  void hold_back();
  double share_of_spread(const Vector& mean_squares) const;
  Trajectory leading_to(const Run& block, const Predictor& predictor) const;
  Matrix future_of(const Predictor& predictor, double drive = 1) const;

  Trajectory rows_;
  std::optional<double> outside_;
  std::vector<Run> held_back_;
  bool some_input_moves_often_ = false;
  Vector variances_;  // The mean of those within the blocks. Zero for a state that does not move.
};

/// What the blocks say of a model's use on new rows.
struct Outlook {
  static Outlook of(const Blocks& blocks, const Folds& folds);

  BlockErrors errors{};
  double expected_fit = unknown;  ///< This and the next are as in `Quality`.
  std::optional<Index> horizon{};
  /// The fits without each block, if they are worth keeping.
  std::vector<Predictor::Pointer> folds{};
};

}  // namespace dmdc
