#pragma once

#include "clients/table/rows/calendar.hpp"
#include "clients/table/rows/time_parts.hpp"

namespace dmdc {

/// Reads the time of each row, in seconds.
class TimeColumn {
 public:
  /// `places` has one column, or that of the date and that of the time of day, or `TimeParts`.
  TimeColumn(const CellRows& rows, std::vector<std::size_t> places, const TableOptions& options);

  /// Of the current row, unless its cell is missing.
  std::optional<double> read(const CellRows& rows);
  /// Whether the latest lies within --from and --to.
  bool is_in_range() const { return is_in_range_; }
  /// The times of the rows that have been read ahead, with NaN for one that has none.
  std::vector<double> sample(const CellRows& rows) const;
  const std::vector<std::size_t>& places() const { return places_; }
  /// One that reads other columns in the same way. They lie as its own do, and end at `last`.
  TimeColumn moved_to(std::size_t last) const;
  /// Whether the latest was a date and time in no stated zone, which clock changes affect.
  bool is_local() const { return is_local_; }

  /// How the times were read, such as "in ms".
  std::string description() const;
  void add_notes(std::vector<std::string>& notes) const;

 private:
  std::string cell_in(const Cells& cells) const;
  void choose_unit(const CellRows& rows, const std::vector<double>& numbers,
                   const TableOptions& options);
  std::optional<Stamp> stamp_in(std::string_view cell) const;
  double read_cell(std::string_view cell, char mark);
  int compare_with(const std::string& bound, double t) const;

  std::vector<std::size_t> places_;
  std::optional<TimeParts> parts_;
  std::string from_, to_;
  std::optional<double> first_;
  bool is_in_range_ = true;
  std::optional<double> unit_;
  std::string unit_source_;  // Why the unit was chosen, unless it is stated.
  bool is_compact_ = false;
  bool pairs_are_minutes_ = false;
  bool pairs_in_doubt_ = false;
  std::optional<Calendar> calendar_;
  bool has_numbers_ = false;
  bool has_dates_ = false;
  bool is_minutes_ = false;
  bool may_be_days_ = false;
  bool is_local_ = false;
};

}  // namespace dmdc
