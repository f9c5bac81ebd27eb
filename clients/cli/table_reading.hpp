#pragma once

// What fit, tune and feed share in reading a table.

#include "clients/table/table.hpp"
#include "core/checks/timeline.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

/// `options`, with what the user's `settings` say of the rows.
TableOptions informed(TableOptions options, const Json& settings);

/// The user's `settings` with what the table adds: that it needs a grid, and its step. `hold` is
/// left out, since `Table::held` has those channels.
Json settings_for(const Table& table, Json settings);

/// The note for a channel on a grid, with the number of times that it fell silent.
std::string silence_note(const std::string& channel, std::uint64_t silences);

/// Follows the rows of one table, to tell the user how it was read.
class Account {
 public:
  /// `settings` are from `settings_for`.
  explicit Account(const Json& settings);

  void count_rows(const Series& series) { rows_ += static_cast<std::uint64_t>(series.x.rows()); }
  /// The same rows, or the snapshots that a grid has made of them.
  void follow(const Series& series);
  void tell_user(const Table& table) const;

 private:
  std::optional<double> dt_;
  Timeline timeline_;
  std::uint64_t rows_ = 0, snapshots_ = 0, breaks_ = 0;
  bool in_run_ = false;
};

}  // namespace dmdc
