#pragma once

// How a table with a row for each reading gives itself away, when it is read as an ordinary one.

#include "clients/table/rows/cell_rows.hpp"

namespace dmdc {

/// The advice to use --long, if the header or the first rows suggest it for these `wanted` names.
std::optional<std::string> advice_on_long_table(const CellRows& rows,
                                                const std::vector<std::string>& wanted);

/// Watches the columns of text in a table from which one column is read, for other channels' names.
class LongTableWatch {
 public:
  LongTableWatch(const Dialect& dialect, std::size_t value_place,
                 const std::vector<std::size_t>& time_places);

  /// Throws once the table is clearly long. `step` is from the row before, if there are times.
  void see(const CellRows& rows, std::optional<double> step);
  void add_notes(std::vector<std::string>& notes) const;

 private:
  struct Watched {
    std::size_t place = 0;
    bool is_named_so = false;  // Whether the header is that of a long table.
    std::string advice;
    std::string latest{};
    std::size_t changes = 0, changes_in_place = 0, changes_backwards = 0;
  };

  std::vector<Watched> watched_;
  std::size_t rows_ = 0;
};

}  // namespace dmdc
