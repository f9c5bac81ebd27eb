#pragma once

#include "clients/table/rows/cell_values.hpp"
#include "clients/table/rows/row.hpp"
#include "clients/table/rows/time_column.hpp"
#include "core/settings/grid_rules.hpp"

namespace dmdc {

/// A table with a row for each reading, turned into one with a row for each time. Its readings may
/// come in any order, so it holds all those of the chosen channels.
class LongRows : public RowSource {
 public:
  /// `places` are the columns of the name, and then that of the value.
  LongRows(CellRows& rows, TimeColumn& time, const std::vector<std::size_t>& places,
           const std::vector<std::string>& wanted, const TableOptions& options);

  /// As the table spells them.
  const std::vector<std::string>& names() const { return names_; }
  /// Whether the channels are mostly read at the same times.
  bool is_aligned() const { return is_aligned_; }

  bool next(TableRow& row) override;
  bool in_sample() const override;
  bool would_wait() override { return false; }
  void add_notes(std::vector<std::string>& notes) const override;

 private:
  struct Named;

  void collect(CellRows& rows, TimeColumn& time, const std::vector<std::size_t>& places,
               const std::vector<std::string>& wanted, std::map<std::string, Named>& found);
  void take_channel(Named& named, const std::string& name, bool is_local);

  CellValues values_;
  std::vector<std::string> names_;
  std::vector<ChannelReading> readings_;
  std::vector<double> repeated_hours_;
  std::vector<std::string> notes_;
  bool is_aligned_ = true;
  std::size_t next_ = 0;
  std::size_t rows_given_ = 0;
};

}  // namespace dmdc
