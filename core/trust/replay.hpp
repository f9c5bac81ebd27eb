#pragma once

#include "core/trust/finding.hpp"
#include "core/trust/lagged.hpp"

namespace dmdc {

/// The record as a fit sees it, and the fit's errors on it. Each matrix is a series: see `Sample`.
struct Replay {
  /// `recorded` ends with the latest snapshot, and must outlive this.
  Replay(const Subject& checked, const Recorded& recorded);
  Replay(const Replay&) = delete;
  Replay& operator=(const Replay&) = delete;

  /// Whether the record has enough pairs for a check to mean something.
  bool is_long_enough() const;
  /// Whether it has enough of them to speak for the whole fit, in runs that have a past to test.
  bool speaks_for_the_fit() const;
  /// Whether every error is round-off, or far too small to matter.
  bool is_exact() const;
  /// Whether the same holds for all the pairs of the fit.
  bool fit_is_exact() const;
  /// Ûᵀ times the stack that ends with each snapshot, about the fit's mean.
  Matrix reduced_states() const;
  /// Ω of the pair that ends with snapshot j, about the fit's mean.
  Vector regressors(Index j) const;
  /// The size below which an error along each of these columns is negligible.
  Vector floors_along(const Matrix& columns) const;
  Index further_lag(Index input) const { return lags[static_cast<std::size_t>(input)] - input_lag; }
  /// The number by which the user knows snapshot j.
  std::uint64_t number(Index j) const;
  /// The state that these coordinates lie along most, and their size there in its units.
  std::pair<Index, double> largest_state(const Vector& coordinates) const;

  const Subject& subject;
  const Recorded& as_recorded;
  const Layout& layout;
  std::vector<Index> lags;
  Index input_lag;  ///< The shortest of them. `u` has each input moved back by its further lag.
  Index reach;      ///< The snapshots that a pair needs before its last.
  std::vector<Index> depths;
  Sample pairs;  ///< The snapshots that complete a pair.

  Matrix x, u;            ///< Scaled, and less the record's means. Missing snapshots are zero.
  Matrix u_as_given;      ///< `u` before it was moved.
  Vector x_mean, u_mean;  ///< Those means.
  Matrix errors;          ///< Of the one-step prediction. Zero where there is no pair.
  Matrix curvature;       ///< With `lift`: what the products add to the tangent's prediction.
  Matrix fit_errors;      ///< The same for all pairs of the fit, in the few rows of the summary.
  Vector steps;           ///< The root mean square change of each coordinate in one step.
  Vector floors;          ///< An error of each that is negligible.
  Matrix directions;      ///< An orthonormal basis of the coordinates that the model keeps.

 private:
  // A series with each row replaced by M times the stack that ends there.
  Matrix of_stacks(const Matrix& M) const;
};

/// Some of the model's state, which is checked by itself, with the errors of its prediction.
struct Group {
  Matrix states, errors;
  Vector floors;
  Index order = 1;  ///< The lags of `states`, and of the inputs, that the model uses.
  /// What each column stands for in the coordinates of a snapshot.
  Matrix directions;
};

/// The channels with their delays, if they are few and the model keeps them whole. Otherwise its
/// reduced state, in groups of a few modes with the slowest first.
std::vector<Group> groups_of(const Replay& replay);

/// The regressors of the model itself, for one group.
Stage own_regressors(const Replay& replay, const Group& group);

}  // namespace dmdc
