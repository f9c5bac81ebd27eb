#include <gtest/gtest.h>

#include "server/state/stream_state.hpp"

namespace dmdc::test {
namespace {

TEST(StreamState, TheReplyToALineWriteCountsItsResentRows) {
  Change write{.form = Change::Form::line_rows};
  write.push.x = Rows{{1.0}, {2.0}, {4.0}};
  write.push.t = {1, 2, 3};
  StreamState state;
  EXPECT_EQ(state.apply(write).duplicates, 0U);

  write.push.x = Rows{{2.0}, {4.0}, {8.0}};
  write.push.t = {2, 3, 4};
  const PushResult result = state.apply(write);
  EXPECT_EQ(result.accepted, 1U);
  EXPECT_EQ(result.duplicates, 2U);
  EXPECT_EQ(state.duplicates, 2U);
}

TEST(StreamState, ALargePushIsAppliedInShortSteps) {
  Change push;
  push.push.x = Rows::Random(5000, 2);
  StreamState state;
  int steps = 0;
  Progress progress = state.begin(push);
  for (; !progress.is_whole; ++steps) {
    EXPECT_EQ(state.version, 0U);
    state.advance(push, progress);
  }
  EXPECT_GE(steps, 5000 / 256);
  EXPECT_EQ(progress.result.accepted, 5000U);
  EXPECT_EQ(state.version, 1U);
}

}  // namespace
}  // namespace dmdc::test
