#include "tests/support/files.hpp"

#include <fstream>
#include <iterator>

namespace dmdc::test {

std::filesystem::path source_path(const std::string& relative) {
  return std::filesystem::path(DMDC_SOURCE_DIR) / relative;
}

std::string bytes_of(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path.string());
  return {std::istreambuf_iterator<char>(file), {}};
}

}  // namespace dmdc::test
