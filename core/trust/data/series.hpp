#pragma once

#include "core/stats/regression.hpp"
#include "core/trust/subject.hpp"

namespace dmdc {

/// A record in the form that the checks take. Each matrix is a series: see `Sample`.
struct RecordSeries {
  /// Leaves the series for the caller to fill in.
  explicit RecordSeries(const Subject& checked) : subject(checked) {}
  /// `rows` end with the latest snapshot, and are taken as the subject's own fit takes them.
  RecordSeries(const Subject& checked, const Trajectory& rows);

  /// The size below which an error along each of these columns is negligible.
  Vector floors_along(const Matrix& columns) const {
    return (floors.asDiagonal() * columns).colwise().norm();
  }
  Index further_lag(Index input) const { return lags[static_cast<std::size_t>(input)] - input_lag; }
  /// The number by which the user knows snapshot j.
  std::uint64_t number(Index j) const {
    return subject.last_snapshot - static_cast<std::uint64_t>(x.rows() - 1 - j);
  }

  const Subject& subject;
  std::vector<Index> lags;
  Index input_lag = 1;  ///< The shortest of them. `u` has each input moved back by its further lag.
  Index delays = 1;
  Index reach = 1;  ///< The snapshots that a pair needs before its last.
  Sample pairs;     ///< The snapshots that complete a pair.

  Matrix x, u;            ///< Scaled, and less the record's means. Missing snapshots are zero.
  Matrix u_as_given;      ///< `u` before it was moved.
  Vector x_mean, u_mean;  ///< Those means.
  Vector steps;           ///< The root mean square change of each column of x in one step.
  Vector floors;          ///< An error of each that is negligible.
  Matrix directions;      ///< An orthonormal basis of those that the model keeps.

  Matrix fit_errors;            ///< Those of all the pairs of the fit, in a few rows.
  bool fit_is_exact = false;    ///< Whether they are round-off, or far too small to matter.
  bool is_long_enough = false;  ///< Whether the record has the pairs for a check to mean something.
};

/// On fewer pairs than these, only a gross flaw would stand out from chance.
inline constexpr double least_checked_pairs = 50;
/// A test of more directions at once would need many regressors, and so lose its power.
inline constexpr Index most_in_one_group = 8;

/// Divides each column by its scale, takes its mean over the snapshots that are present from it,
/// and returns those means.
Vector centre(Matrix& series, const Vector& scale, const std::vector<Index>& depths);

}  // namespace dmdc
