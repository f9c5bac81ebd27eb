#pragma once

// What matio does not tell of a .mat file of version 4 to 7.

#include <optional>
#include <string>
#include <vector>

namespace dmdc {

struct SurveyedVariable {
  std::string object;  // Its name if it is an object, which matio leaves out.
  /// Some array in it has too few numbers, or ones of no known type. matio would hand over
  /// whatever its memory held.
  bool lacks_numbers = false;
};

/// Follows the lengths of the variables to the end of the file, since matio reads one that is cut
/// short as if it ended there, or had zeros. It is unset if they do not lead there.
std::optional<std::vector<SurveyedVariable>> survey_mat_file(const char* path, bool is_version_4);

}  // namespace dmdc
