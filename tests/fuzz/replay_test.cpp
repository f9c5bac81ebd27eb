// Runs the fuzz targets on their seeds, and on every input that has ever broken them.

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "tests/fuzz/targets.hpp"

namespace dmdc::test {
namespace {

TEST(Fuzz, KeptInputsDoNoHarm) {
  int inputs = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(DMDC_FUZZ_INPUTS)) {
    if (!entry.is_regular_file()) continue;
    std::ostringstream bytes;
    bytes << std::ifstream(entry.path()).rdbuf();
    EXPECT_NO_THROW(fuzz(entry.path().parent_path().filename().string(), bytes.str()))
        << entry.path();
    ++inputs;
  }
  EXPECT_GE(inputs, 7);
}

}  // namespace
}  // namespace dmdc::test
