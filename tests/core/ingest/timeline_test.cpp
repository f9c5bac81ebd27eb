#include "core/checks/timeline.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

struct Reading {
  int breaks = 0;
  double dt = 0;
};

Reading judge(const std::function<double(int)>& stamp, std::optional<double> dt = {}) {
  Timeline timeline;
  Reading verdict;
  for (int j = 0; j < 2000; ++j) verdict.breaks += timeline.advance(stamp(j), dt) ? 0 : 1;
  verdict.dt = timeline.estimated_dt().value_or(0);
  return verdict;
}

TEST(Timeline, JitterIsNoBreak) {
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    Random random(seed);
    const Reading verdict =
        judge([&](int j) { return 1.7e9 + 0.1 * (j + random.uniform(-0.2, 0.2)); });
    EXPECT_EQ(verdict.breaks, 0);
    EXPECT_NEAR(verdict.dt, 0.1, 1e-4);
  }
}

TEST(Timeline, RepeatedStampsAreNoBreak) {
  for (const double dt : {0.775, 0.1}) {
    const auto stamp = [&](int j) { return std::floor(dt * j); };
    EXPECT_EQ(judge(stamp).breaks, 0);
    EXPECT_EQ(judge(stamp, dt).breaks, 0);
    EXPECT_NEAR(judge(stamp).dt, dt, 1e-3);
  }
}

TEST(Timeline, GapsDoNotSkewDt) {
  for (const int at : {3, 8, 500}) {
    const Reading verdict = judge([&](int j) { return 2.0 * j + (j >= at ? 3600 : 0); });
    EXPECT_EQ(verdict.breaks, 1);
    EXPECT_EQ(verdict.dt, 2);
  }
  EXPECT_EQ(judge([](int j) { return j + (j >= 8 ? 1.0 : 0.0); }).breaks, 1);
}

}  // namespace
}  // namespace dmdc::test
