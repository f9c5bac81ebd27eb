#pragma once

#include <map>

#include "clients/table/rows/cell_rows.hpp"

namespace dmdc {

/// Reads the value of each channel from its cell, and keeps a channel in one unit.
class CellValues {
 public:
  explicit CellValues(const TableOptions& options);

  /// Of the current row. It is NaN for an empty cell, and `failed_reading` for a fault's word.
  double read(const CellRows& rows, std::size_t place, std::size_t channel);
  void add_notes(std::vector<std::string>& notes) const;

 private:
  // How a channel has been written so far.
  struct Unit {
    bool is_known = false;
    std::string name;
    bool has_numbers = false;
    bool is_switch = false;  // Whether its values are words such as open and closed.
  };

  double failed(std::string_view word);
  double in_first_unit(const CellRows& rows, std::size_t place, Unit& first, std::string_view unit,
                       double number);

  std::vector<double> missing_numbers_;
  std::map<std::string, double> words_;  // Folded.
  std::vector<Unit> units_;
  std::map<std::string, std::size_t, std::less<>> faults_;
  std::size_t conversions_ = 0;
  std::string conversion_;
};

}  // namespace dmdc
