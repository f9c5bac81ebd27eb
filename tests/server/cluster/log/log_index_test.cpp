#include "server/cluster/log/log_index.hpp"

#include <gmock/gmock.h>

namespace dmdc::test {
namespace {

using testing::ElementsAre;

void add_write(LogIndex& index, Write::Kind kind, const std::string& stream) {
  index.add_message(100);
  Write write{.kind = kind, .stream = stream};
  index.note(write, {.first = index.last(), .last = index.last()}, false);
}

TEST(LogIndex, KeepsWhatLiveStreamsAndDeletionsNeed) {
  LogIndex index(1, 10);
  for (const char* stream : {"gone", "old", "gone", "moved", "gone"})
    add_write(index, Write::Kind::record, stream);
  add_write(index, Write::Kind::remove, "gone");
  add_write(index, Write::Kind::checkpoint, "moved");
  index.add_message(100);  // A claim.
  EXPECT_EQ(index.advance(), 100);
  EXPECT_EQ(index.first(), 2);
  EXPECT_THAT(index.waste().spans, ElementsAre(Span{.first = 3, .last = 5}));
  index.forget(index.waste());
  EXPECT_EQ(index.waste().bytes, 0);
  index.streams.clear();
  index.advance();
  EXPECT_EQ(index.first(), 8);
}

TEST(LogNotes, FitADescriptionAndForgetNoGap) {
  constexpr std::uint64_t start = 1'000'000'000'000;
  LogNotes notes{.format = 2, .partitions = 4, .start = start, .deleted = {{"s", start}}};
  for (std::uint64_t i = 0; i < 500; ++i)
    notes.add_gaps({{{.first = start + i * i, .last = start + i * i}}});
  EXPECT_LT(notes.description().size(), LogNotes::longest / 2);
  const LogNotes read = LogNotes::of(notes.description());
  EXPECT_EQ(read.description(), notes.description());
  for (std::uint64_t i = 0; i < 500; ++i) EXPECT_TRUE(read.explains(start + i * i));
  EXPECT_FALSE(read.explains(start + 250'000));
  EXPECT_EQ(LogNotes::of(R"({"format":9,"partitions":{}})").format, 9);
}

}  // namespace
}  // namespace dmdc::test
