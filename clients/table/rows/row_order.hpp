#pragma once

#include <deque>
#include <optional>

#include "clients/table/rows/row.hpp"
#include "dmdc/error.hpp"

namespace dmdc {

/// Gives a table's rows as the samples were taken: oldest first, each once, without the rows of
/// events between them, and with no jump where the clocks changed.
class RowOrder {
 public:
  struct Options {
    std::size_t states = 0;
    bool has_times = false;
    /// Whether every row is wanted, as on a grid, however they are spaced.
    bool keeps_all = false;
    std::optional<double> dt{};
  };

  /// Reads ahead as far as `source` has. It must outlive this.
  RowOrder(RowSource& source, const Options& options);
  /// Once it is known whether the times are local ones.
  void start(bool follows_clock_changes);

  /// The rows that have been read ahead.
  const std::deque<TableRow>& ahead() const { return ahead_; }
  /// Returns false at the end. The rows before a bad one come first.
  bool next(TableRow& row);
  bool would_wait() { return ahead_.empty() && !failure_ && source_.would_wait(); }
  void add_notes(std::vector<std::string>& notes) const;

 private:
  bool pull();
  bool has(std::size_t count);
  void reverse();
  void learn_spacing();
  void undo_clock_change(TableRow& row);
  bool same_states(const TableRow& one, const TableRow& other) const;
  bool front_is_repeated();
  bool front_is_empty_event();
  void drop_events_after_front();

  RowSource& source_;
  Options options_;
  std::deque<TableRow> ahead_;
  TableRow spare_;
  std::optional<Error> failure_;

  std::optional<double> step_;
  bool is_coarse_ = false;        // Whether the clock ticks more slowly than the rows come.
  int rows_keeping_repeats_ = 0;  // Still to come. Events are passed over all the same.
  bool is_exact_ = false;         // Whether most steps are the same.
  bool follows_clock_changes_ = false;
  std::optional<double> last_local_time_;  // Before it was shifted.
  TableRow last_hourly_;
  std::optional<double> last_given_;
  double shift_ = 0;
  int steps_with_events_ = 0;  // In a row.

  bool is_reversed_ = false;
  std::size_t repeats_ = 0, events_ = 0, clock_changes_ = 0;
};

}  // namespace dmdc
