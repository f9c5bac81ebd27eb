#pragma once

// One state and all the inputs, as a fit of paths takes them.

#include "core/families/paths/likelihood/recursions.hpp"
#include "core/signals/signals.hpp"

namespace dmdc::box_jenkins {

struct Input {
  Vector values;  ///< Less `origin`. Before the record it counts as 0.
  double origin = 0;
  bool moves = false;
  /// Whether it changes so seldom that the plant may have been at rest when the record began.
  bool is_quiet = false;
  double least_dead = 0, most_dead = 0;
};

struct Series {
  /// An input whose entry of `lags` is 0 may act within its own row.
  Series(const Signals& signals, Index output, const Lags& lags);

  Index size() const { return y.size(); }
  Counted counted() const { return {{weights.data(), static_cast<std::size_t>(size())}, restarts}; }
  /// The weighted number of rows that count, less one for the constant.
  double samples() const { return weights.squaredNorm() - 1; }
  /// The first row that counts in each run.
  std::vector<Index> starts() const;
  /// Leaves out the `wild` rows, and the first `rows` of each run, which inputs from
  /// before it drove. Returns whether that changes anything.
  bool leave_out(const Eigen::ArrayX<bool>& wild, Index rows);

  Vector y;  ///< With straight lines over its gaps.
  std::vector<Input> inputs;
  std::vector<Run> runs;
  std::vector<Size> restarts;  ///< The first row of each run but the first.
  Vector read;                 ///< The root of each reading's weight, and 0 where there is none.
  Vector weights;              ///< The same, and 0 too where one is left out.
  Eigen::ArrayX<bool> is_wild;
  Index lead = 0;
  double floor = 0;
};

/// `values` with straight lines across the rows whose weight is 0.
Vector interpolated(Vector values, const Vector& weights);

}  // namespace dmdc::box_jenkins
