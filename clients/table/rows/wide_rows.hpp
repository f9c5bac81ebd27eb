#pragma once

#include "clients/table/rows/cell_values.hpp"
#include "clients/table/rows/long_signs.hpp"
#include "clients/table/rows/row.hpp"
#include "clients/table/rows/time_column.hpp"

namespace dmdc {

/// The rows of a table with a column for each channel.
class WideRows : public RowSource {
 public:
  /// `time` may be null, and then has no `time_places`. It and `rows` must outlive this.
  WideRows(CellRows& rows, TimeColumn* time, std::vector<std::size_t> places,
           const std::vector<std::size_t>& time_places, const TableOptions& options);

  bool next(TableRow& row) override;
  bool in_sample() const override { return rows_.in_sample(); }
  bool would_wait() override { return rows_.would_wait(); }
  void add_notes(std::vector<std::string>& notes) const override;

 private:
  void refuse_newest_first() const;

  CellRows& rows_;
  TimeColumn* time_;
  std::vector<std::size_t> places_;
  CellValues values_;
  std::optional<LongTableWatch> watch_;
  std::optional<double> last_time_;
};

}  // namespace dmdc
