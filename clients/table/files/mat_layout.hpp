#pragma once

// What matio does not tell of a .mat file of version 4 to 7.

#include <optional>
#include <string>
#include <vector>

namespace dmdc {

/// Follows the lengths of the variables to the end of the file, since matio reads one that is cut
/// short as if it ended there, or had zeros. It is unset if they do not lead there. For each
/// variable it has the name if that is an object, which matio leaves out.
std::optional<std::vector<std::string>> survey_mat_file(const char* path, bool is_version_4);

}  // namespace dmdc
