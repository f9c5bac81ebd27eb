#pragma once

// One line as cells.

#include <string>
#include <string_view>
#include <vector>

namespace dmdc {

using Cells = std::vector<std::string_view>;

/// A row may have no more cells than a stream may have states.
inline constexpr std::size_t most_cells = 16'000'000;

/// Splits at `delimiter`, where a space stands for any run of spaces and tabs. Cells lose the
/// quotes and spaces around them, and the brackets of a vector such as (1 2 3). Returns false if
/// the line ends inside quotes.
bool split_cells(std::string_view line, char delimiter, Cells& cells);

/// The length of "12:00:00.000 -> ", which a serial monitor puts before each line, or 0. The time
/// and the arrow are cells, whatever the delimiter.
std::size_t monitor_prefix(std::string_view line);

/// Whether a line begins with #, % or //. "#N/A" is a cell, not a comment.
bool is_comment(std::string_view line);

}  // namespace dmdc
