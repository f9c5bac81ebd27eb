#pragma once

// One line as cells, and one cell as a number.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dmdc {

using Cells = std::vector<std::string_view>;

/// Splits at `delimiter`, where a space stands for any run of spaces and tabs. Cells lose the
/// quotes and spaces around them. Returns false if the line ends inside quotes.
bool split_cells(std::string_view line, char delimiter, Cells& cells);

/// Whether a line begins with #, % or //. "#N/A" is a cell, not a comment.
bool is_comment(std::string_view line);
/// Whether a cell is empty, or says NA, NaN, null or the like.
bool is_missing(std::string_view cell);

/// The decimal mark that a number shows, or 0 if it has none or could be read either way (1,234).
char decimal_mark_of(std::string_view cell);
/// Whether a cell is like 1,234 or 1.234, whose value depends on the decimal mark.
bool needs_decimal_mark(std::string_view cell);
/// A number with either decimal mark and any grouping of thousands, or true, false, on or off.
/// `mark` decides only where the cell itself does not.
std::optional<double> parse_number(std::string_view cell, char mark);

}  // namespace dmdc
