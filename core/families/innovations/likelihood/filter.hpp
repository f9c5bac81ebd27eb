#pragma once

#include "core/families/innovations/likelihood/system.hpp"

namespace dmdc {

/// The Kalman filter of a `System`.
///
/// While the state is known, that is the system's own predictor. At the start of a run, and after a
/// missing reading, the state is uncertain. The gain then follows from that uncertainty, until it
/// has died away. It is held as a square root, since it may be 1e20 times the variance of the
/// noise.
class Filter {
 public:
  /// A run starts from a state whose entries have this variance.
  Filter(const System& system, double first_variance);

  /// Starts a run.
  void restart();
  /// The same from a state that is known.
  void restart_from(const Vector& known) {
    state = known;
    root_rows_ = 0;
  }
  /// Takes a snapshot's x, which may have NaN, and sets the members below.
  void observe(const double* x);
  /// Moves to the next snapshot. `spread` is the standard deviation of each input.
  void advance(const double* u, const double* spread);

  /// Whether the last snapshot was seen by the system's own predictor.
  bool is_steady() const { return steady_; }
  /// The log of the determinant of the covariance of the errors that were seen.
  double log_det() const { return log_det_; }
  /// How many readings the last snapshot had.
  Index readings() const { return readings_; }
  /// The first rows take `error` to `white`, and the others to its effect on the next state.
  Matrix gains() const;
  /// Rows whose Gram matrix is the covariance of `noise`.
  auto noise_root() const { return array_.block(0, readings_ + order_, readings_, outputs_); }

  Vector state;     ///< As predicted.
  Vector error;     ///< x less its prediction, and 0 where x is missing.
  Vector white;     ///< The same with unit variance. It has `readings` entries, and then zeros.
  Vector filtered;  ///< The estimate of `state` that takes in x.
  Vector noise;     ///< The estimate of the system's e.

 private:
  void observe_uncertain(const double* x);
  bool has_settled() const;

  const System* system_;
  Index order_, outputs_;
  double first_spread_;
  Rows outputs_of_state_, step_, whitener_;  // C, [A K B], and the whitener, row by row.
  Rows reach_;  // Takes an error of the state to the root of all that it will add to the cost.
  double steady_log_det_;

  bool steady_ = false;
  Index readings_ = 0;
  double log_det_ = 0;
  Rows covariance_root_;  // Its first `root_rows_` rows have the state's covariance as their Gram
                          // matrix.
  Index root_rows_ = 0;
  Index uncertain_steps_ = 0;
  Rows array_;  // Sources of error by what they move: the readings, the state, and e.
  Vector drive_, scratch_;
  std::vector<Index> present_;
};

}  // namespace dmdc
