#pragma once

#include <memory>
#include <optional>

#include "clients/table/files/input.hpp"
#include "clients/table/rows/row.hpp"
#include "clients/table/syntax/options.hpp"
#include "dmdc/error.hpp"
#include "dmdc/series.hpp"

namespace dmdc {

/// Reads snapshots from a table as people and instruments save them. Its errors name the line. It
/// needs constant memory, unless the rows have to be put in another order.
///
/// A missing cell is NaN. If it `needs_grid`, its rows are readings, as `Grid::add` takes them.
class Table {
 public:
  /// `name` is for messages.
  Table(std::unique_ptr<Input> input, const std::string& name, const TableOptions& options);
  Table(Table&& other) noexcept;
  ~Table();

  /// Reads at least one row and at most `most`, or fewer if that many would be large or must be
  /// waited for. Returns false at the end. The rows before a bad one are returned first.
  bool read(Series& series, Index most = 4096);
  /// Whether `read` would have to wait for a pipe.
  bool would_wait();

  const std::string& name() const;
  Index states() const;
  Index inputs() const;
  /// The names of the states and then of the inputs, all different, or none without a header.
  const std::vector<std::string>& channel_names() const;
  /// The channels that the options list as held, numbered from 0 with the states first.
  const std::vector<Index>& held() const;

  /// Whether the user asked for a grid, or a long table's channels have times of their own.
  bool needs_grid() const;
  /// For a grid, the spacing of the state that is read least often. Otherwise, the step that a file
  /// without times states.
  std::optional<double> suggested_dt() const;

  /// How the rows so far were read, as a part of a sentence.
  std::string describe_columns() const;
  /// The same for their times, or nothing if there are none.
  std::string describe_times() const;
  /// What was passed over or assumed that the user may want to know of.
  std::vector<std::string> notes() const;
  std::optional<double> progress() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace dmdc
