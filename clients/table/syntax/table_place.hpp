#pragma once

// Finds a table among lines of text.

#include <optional>
#include <span>
#include <string>
#include <vector>

namespace dmdc {

/// Whether a line has nothing but delimiters and quotes, or is a comment.
bool is_void_line(std::string_view line);
/// Whether a line is mostly words. A row of a table may be so too, but is seldom.
bool is_prose(std::string_view line);

struct LineRange {
  std::size_t first = 0, end = 0;
};

/// The lines from which to detect the dialect: all, unless much text lies around the table. It is
/// unset if they show no table, or if `more_follow` and it has hardly begun. The last two arguments
/// are those of `detect_dialect`.
std::optional<LineRange> find_table(std::span<const std::string> lines, bool more_follow,
                                    char delimiter, const std::vector<std::string>& wanted);

}  // namespace dmdc
