#pragma once

// Columns of times beside the one that the user has chosen.

#include "clients/table/rows/merged_rows.hpp"
#include "clients/table/rows/quality.hpp"
#include "clients/table/rows/time_column.hpp"

namespace dmdc {

struct OwnTimes {
  /// For each channel, the last column of its own time. It is empty if they share one.
  std::vector<std::size_t> places;
  std::optional<std::string> doubt{};  ///< Where the headings leave that open, and they do.
};

/// Of the channels at `places`, in a table that repeats a group of columns, such as "A Time,
/// A Value, B Time, B Value".
OwnTimes find_own_times(const CellRows& rows, const TimeColumn& time,
                        const std::vector<std::size_t>& places);

/// Looks in the first rows for a column of times that runs at another pace than `time`, and returns
/// a note on it. It throws instead if that column has dates, and `time` only numbers whose unit the
/// user has not given. The columns in `taken` are passed over.
std::optional<std::string> compare_other_times(const CellRows& rows, const TimeColumn& time,
                                               const std::vector<std::size_t>& taken,
                                               const TableOptions& options);

/// Whether the first rows have no reading of some channel, as where one's rows follow another's.
bool lacks_a_channel(const CellRows& rows, const std::vector<std::size_t>& places);

/// A table whose channels have times of their own. It ends with the first channel that does, unless
/// that is `held`.
class OwnTimeRows : public MergedRows {
 public:
  OwnTimeRows(CellRows& rows, TimeColumn& time, Quality& quality,
              const std::vector<std::size_t>& places, const std::vector<std::size_t>& own_times,
              const std::vector<Index>& held, const TableOptions& options);
};

}  // namespace dmdc
