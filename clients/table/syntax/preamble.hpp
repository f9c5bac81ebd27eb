#pragma once

#include <optional>
#include <set>
#include <span>

#include "clients/table/syntax/cells.hpp"
#include "clients/table/syntax/dialect.hpp"

namespace dmdc {

/// What the lines above a table's rows say.
class Preamble {
 public:
  Preamble() = default;
  Preamble(std::span<const std::string> lines, const Dialect& dialect);

  /// The seconds between rows, as in "Sample Interval,1e-05" or "# Rate: 100 Hz".
  std::optional<double> step() const { return step_; }
  /// The seconds in the unit of the column at `place`, from a row of units or from a line such as
  /// "Time unit: ms".
  std::optional<double> time_unit(std::size_t place) const;
  /// Whether a row of properties gives the column at `place` a type such as REAL64 or double.
  bool says_fractional(std::size_t place) const;
  /// Whether a line among the rows is like one of these, so that a new log or run begins there.
  bool comes_again(std::string_view line, const Cells& cells) const;

 private:
  void read_settings(std::string_view line);
  void read_setting(std::string_view key, std::string_view value, std::string_view unit);

  std::optional<double> step_, unit_;
  std::vector<std::vector<std::string>> beside_header_;
  std::set<std::string, std::less<>> lines_, openings_;
};

}  // namespace dmdc
