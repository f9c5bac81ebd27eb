#include "server/cluster/peers/bundles.hpp"

#include "server/cluster/partitions/members.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Bundles, CarryEveryLetterInOrder) {
  std::vector<std::string> letters;
  for (const std::size_t size : {0U, 3U, 5U, 999U, 1000U, 1001U, 7U, 3500U, 1U, 2U})
    letters.emplace_back(size, static_cast<char>('a' + letters.size()));
  for (const bool bundle : {false, true}) {
    std::vector<std::string> received;
    std::size_t most_chunks = 0;
    for (const std::string& message : messages_of("d", letters, 1000, bundle)) {
      EXPECT_LT(message.size(), 1040);
      const std::vector<Chunk> chunks = chunks_in(message);
      most_chunks = std::max(most_chunks, chunks.size());
      for (const Chunk& chunk : chunks) {
        EXPECT_EQ(chunk.from, "d");
        if (chunk.index == 0) received.emplace_back();
        received.back() += chunk.bytes;
      }
    }
    EXPECT_EQ(received, letters);
    EXPECT_EQ(most_chunks > 1, bundle);
  }
}

TEST(Bundles, GoOnlyToADaemonThatSaysItTakesThem) {
  Members members("a", 1);
  members.hear(Heartbeat::decode(Heartbeat{.id = "new", .takes_bundles = true}.encode()), {});
  members.hear(Heartbeat::decode(Heartbeat{.id = "old"}.encode()), {});
  EXPECT_TRUE(members.takes_bundles("new"));
  EXPECT_FALSE(members.takes_bundles("old"));
  EXPECT_FALSE(members.takes_bundles("unheard"));
}

}  // namespace
}  // namespace dmdc::test
