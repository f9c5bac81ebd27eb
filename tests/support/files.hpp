#pragma once

#include <filesystem>
#include <string>

namespace dmdc::test {

/// A path from the top of the source tree.
std::filesystem::path source_path(const std::string& relative);
/// Throws if the file cannot be read.
std::string bytes_of(const std::filesystem::path& path);

}  // namespace dmdc::test
