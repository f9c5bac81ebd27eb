#pragma once

// Works out how a table is written, from its first lines.

#include <span>
#include <string>
#include <vector>

namespace dmdc {

/// A quoted cell may run over this many lines.
inline constexpr std::size_t most_lines_in_row = 100;

struct Dialect {
  char delimiter = ',';
  std::size_t width = 0;      ///< Cells in a row.
  std::size_t first_row = 0;  ///< Lines before the data.
  /// The header's cells, or none.
  std::vector<std::string> names;
  std::size_t header_line = 0;
  /// Cells at the start of a row that the header does not name: one for row numbers, or none.
  std::size_t unnamed = 0;
  /// The header and the rows differ in length for no clear reason, so names cannot be trusted.
  bool names_fit = true;
  /// For each cell of a row: whether it is sometimes text, and whether it is sometimes empty.
  std::vector<bool> has_text, has_gaps;
  /// The decimal mark that each shows, or 0.
  std::vector<char> marks;
};

/// `wanted` are the column names that the user gave, which tell the header from a row of units.
/// A `delimiter` of 0 is detected. The width is 0 if no row has a number.
Dialect detect_dialect(std::span<const std::string> lines, char delimiter,
                       const std::vector<std::string>& wanted);

/// A name in lower case with single spaces, as names are compared.
std::string folded_name(std::string_view name);

}  // namespace dmdc
