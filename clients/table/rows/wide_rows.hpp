#pragma once

#include "clients/table/rows/cell_values.hpp"
#include "clients/table/rows/long_signs.hpp"
#include "clients/table/rows/quality.hpp"
#include "clients/table/rows/row.hpp"
#include "clients/table/rows/time_column.hpp"

namespace dmdc {

/// The rows of a table with a column for each channel.
class WideRows : public RowSource {
 public:
  /// `time` may be null. It, `rows` and `quality` must outlive this. The columns at `own_times`
  /// have to agree with it.
  WideRows(CellRows& rows, TimeColumn* time, Quality& quality, std::vector<std::size_t> places,
           std::vector<std::size_t> own_times, const TableOptions& options);

  bool next(TableRow& row) override;
  bool in_sample() const override { return rows_.in_sample(); }
  bool would_wait() override { return rows_.would_wait(); }
  void add_notes(std::vector<std::string>& notes) const override;

 private:
  void refuse_newest_first() const;
  void check_own_times() const;

  CellRows& rows_;
  TimeColumn* time_;
  Quality& quality_;
  std::vector<std::size_t> places_, own_times_;
  CellValues values_;
  std::optional<LongTableWatch> watch_;
  std::optional<double> last_time_;
};

}  // namespace dmdc
