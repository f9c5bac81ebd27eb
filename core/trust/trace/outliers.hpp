#pragma once

#include "core/trust/trace/trace.hpp"

namespace dmdc {

struct Outliers {
  MaybeFinding finding;  ///< Set if there are any.
  Sample others;         ///< The pairs that no outlier is part of.
  bool matter = false;   ///< Whether they dominate the errors, or pull the fit away.
  Matrix errors{};       ///< The series of errors that has the worst, unless that is a wild input.
};

/// Looks for a few readings that lie far from what a regression expects.
Outliers find_outliers(const Trace& trace);

/// For a record that is too short for that: a reading so far out, like a logger's -9999, that no
/// statistics are needed.
MaybeFinding find_absurd_reading(const Trace& trace);

/// The row and column of each reading of `x` that is an outlier by the same measure. Both series
/// may have NaN. A wild reading also spoils the next `delays` predictions, which are passed over.
std::vector<std::pair<Index, Index>> wild_readings(const Rows& x, const Rows& predicted,
                                                   Index delays);

}  // namespace dmdc
