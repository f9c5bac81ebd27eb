#include "proto/request/stream_names.hpp"

#include <gtest/gtest.h>

#include "dmdc/error.hpp"

namespace dmdc::test {
namespace {

TEST(StreamNames, AStarStandsForAnyCharacters) {
  for (const char* pattern : {"*", "pump.*", "*.7", "p*p*7", "pump.7*", "**7", "pump.7"})
    EXPECT_TRUE(matches(pattern, "pump.7")) << pattern;
  for (const char* pattern : {"pump", "pump.7*7", "*p*p*p*", "ump*", "*.", "Pump.*"})
    EXPECT_FALSE(matches(pattern, "pump.7")) << pattern;
}

TEST(StreamNames, OfTwoPatternsOneIsMoreSpecific) {
  const std::array ranked = {"pump.a.1", "pump.a.1*", "pump.a.*", "pump.*.1", "*.a.1", "p*", "*"};
  for (std::size_t i = 0; i < ranked.size(); ++i) {
    for (std::size_t j = 0; j < ranked.size(); ++j)
      EXPECT_EQ(is_more_specific(ranked.at(i), ranked.at(j)), i < j) << i << ' ' << j;
  }
}

TEST(StreamNames, AFormatIsFilledByItsKeys) {
  const NameFormat format("{site}.pump-{id}");
  EXPECT_EQ(format.filled([](const std::string& key) { return key == "id" ? "7" : "north"; }),
            "north.pump-7");
  for (const char* wrong : {"a{", "a}", "a{}", "{a{b}}", "a b{c}", "a*{b}"})
    EXPECT_THROW(NameFormat{wrong}, Error) << wrong;
}

}  // namespace
}  // namespace dmdc::test
