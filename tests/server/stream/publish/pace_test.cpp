#include <gtest/gtest.h>

#include "server/stream/publish/pace.hpp"
#include "server/stream/publish/stream_status.hpp"
#include "tests/support/clock.hpp"

namespace dmdc::test {
namespace {

using namespace std::chrono_literals;

TEST(Pace, CostlyModelsComeLessOften) {
  EXPECT_EQ(model_spacing(true, 100ms, 1s, 1ms), 100ms);
  EXPECT_EQ(model_spacing(true, 100ms, 1s, 300ms), 600ms);
  EXPECT_EQ(model_spacing(false, 100ms, 1s, 1ms), 1s);
  EXPECT_EQ(model_spacing(false, 100ms, 1s, 300ms), 6s);
}

TEST(Pace, SpectraAreThinnedAfterABurst) {
  SpectraPace pace(1s);
  int taken = 0;
  for (int ms = 0; ms < 10'000; ms += 10) taken += static_cast<int>(pace.try_take(at_ms(ms)));
  EXPECT_EQ(taken, SpectraPace::burst + 10);
}

TEST(Pace, APollTakesAnOlderModelOnlyWithinTheInterval) {
  const ModelStamp model{.edition = {.version = 1}, .started = at_ms(0), .finished = at_ms(1)};
  EXPECT_TRUE(model.can_answer(2, 0.1, false, {}, at_ms(99)));
  EXPECT_FALSE(model.can_answer(2, 0.1, false, {}, at_ms(101)));
  EXPECT_FALSE(model.can_answer(2, 0.1, true, {}, at_ms(2)));
  EXPECT_FALSE(model.can_answer(2, 0.1, false, {.wrote_before = at_ms(1)}, at_ms(2)));
  EXPECT_TRUE(model.can_answer(1, 0.1, true, {}, at_ms(60'000)));
}

TEST(Pace, TheRateFollowsThePushesAndFades) {
  StreamStatus status;
  for (int ms = 0; ms <= 60'000; ms += 10) status.count_push(2, at_ms(ms));
  EXPECT_NEAR(status.rate(at_ms(60'000)), 200, 1);
  EXPECT_LT(status.rate(at_ms(120'000)), 0.01);
}

}  // namespace
}  // namespace dmdc::test
