#pragma once

#include <optional>
#include <string>
#include <vector>

namespace dmdc {

/// HDF5 can crash as the program ends, when it tries to close a damaged file once more. This keeps
/// it from trying, if it comes before any use of matio.
void skip_hdf5_cleanup();

/// Changes a copy of a .mat file of version 7.3 so that matio can read it, which stops at the first
/// class that it does not know. It removes the objects, and returns their names. It also writes the
/// other classes' names as MATLAB does. The result is unset if the file cannot be opened.
std::optional<std::vector<std::string>> remove_mat_objects(const char* path);

}  // namespace dmdc
