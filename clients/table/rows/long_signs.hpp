#pragma once

// How a table of another layout gives itself away, when it is read as one with a column for each
// channel: one with a row for each reading, with several kinds of row, or with a block for each.

#include "clients/table/rows/cell_rows.hpp"

namespace dmdc {

/// The advice to use --long, if the header or the first rows suggest it for these `wanted` names.
std::optional<std::string> advice_on_long_table(const CellRows& rows,
                                                const std::vector<std::string>& wanted);

/// Whether each of the `wanted` names stands once, above rows of its own. It reads all the rest.
bool lies_in_blocks(CellRows& rows, const std::vector<std::string>& wanted);

/// Throws if the first rows begin with a few words that take turns, as the messages of a log do.
void check_one_kind_of_row(const CellRows& rows);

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
