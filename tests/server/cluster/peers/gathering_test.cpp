#include "server/cluster/peers/gathering.hpp"

#include <gtest/gtest.h>

namespace dmdc::test {
namespace {

Listing gathered(const ListQuery& query, std::optional<std::vector<std::size_t>> partitions) {
  Listing whole;
  Gathering(query, {{0, "a"}}, 1, [&](Listing listing) { whole = std::move(listing); })
      .add("a", {.streams = {{"q", ""}, {"p2", ""}, {"p1", ""}},
                 .damaged = {},
                 .error = {},
                 .partitions = std::move(partitions)});
  return whole;
}

TEST(Gathering, APartitionThatChangedHandsRefusesTheWhole) {
  EXPECT_EQ(gathered({}, std::vector<std::size_t>{0}).streams.size(), 3);
  EXPECT_EQ(gathered({}, std::vector<std::size_t>()).error.value().code(), ErrorCode::unavailable);
}

TEST(Gathering, AnEarlierReleaseListsAllItsStreamsAndHasNoTemplates) {
  EXPECT_EQ(gathered({.pattern = "p*"}, std::nullopt).streams,
            (std::vector<Listing::Entry>{{"p1", ""}, {"p2", ""}}));
  const Listing templates = gathered({.of = ListQuery::Of::templates}, std::nullopt);
  EXPECT_TRUE(templates.streams.empty() && !templates.error);
}

}  // namespace
}  // namespace dmdc::test
