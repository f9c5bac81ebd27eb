// Runs the fuzz targets on their seeds, and on every input that has ever broken them.

#include <gtest/gtest.h>

#include <filesystem>

#include "tests/fuzz/targets.hpp"
#include "tests/support/files.hpp"

namespace dmdc::test {
namespace {

TEST(Fuzz, KeptInputsDoNoHarm) {
  int inputs = 0;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(source_path("tests/fuzz/inputs"))) {
    if (!entry.is_regular_file()) continue;
    EXPECT_NO_THROW(fuzz(entry.path().parent_path().filename().string(), bytes_of(entry.path())))
        << entry.path();
    ++inputs;
  }
  EXPECT_GE(inputs, 7);
}

}  // namespace
}  // namespace dmdc::test
