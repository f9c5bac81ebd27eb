#pragma once

#include "clients/table/rows/cell_values.hpp"
#include "clients/table/rows/merged_rows.hpp"
#include "clients/table/rows/quality.hpp"
#include "clients/table/rows/time_column.hpp"

namespace dmdc {

/// A table with a row for each reading.
class LongRows : public MergedRows {
 public:
  /// `places` are the columns of the name, and then that of the value.
  LongRows(CellRows& rows, TimeColumn& time, Quality& quality,
           const std::vector<std::size_t>& places, const std::vector<std::string>& wanted,
           const TableOptions& options);

  /// As the table spells them.
  const std::vector<std::string>& names() const { return names_; }

 private:
  struct Named;

  void collect(CellRows& rows, TimeColumn& time, Quality& quality,
               const std::vector<std::size_t>& places, const std::vector<std::string>& wanted,
               std::map<std::string, Named>& found);
  void take_channel(Named& named, const std::string& name, bool is_local);

  CellValues values_;
  std::vector<std::string> names_;
};

}  // namespace dmdc
