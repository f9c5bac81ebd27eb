#include <gmock/gmock.h>

#include "server/cluster/partitions/lease.hpp"
#include "server/cluster/partitions/members.hpp"
#include "tests/support/clock.hpp"

namespace dmdc::test {
namespace {

using testing::Each;
using testing::ElementsAre;

// Heartbeats from each of `daemons`, at their interval, with expiry as the daemon runs it.
void hear_all(Members& members, const std::vector<Heartbeat>& daemons, int from_ms, int to_ms) {
  for (int ms = from_ms; ms <= to_ms; ms += 200) {
    for (const Heartbeat& daemon : daemons)
      members.hear(Heartbeat::decode(daemon.encode()), at_ms(ms));
    members.expire(at_ms(ms));
  }
}

const Heartbeat idle_a{.id = "a", .willing = true};

TEST(Members, ClaimNothingUntilTheyHaveListened) {
  Members members("a", 1);
  EXPECT_THAT(members.plan({Holding::none}, at_ms(0)), ElementsAre(Move::stay));
  hear_all(members, {idle_a}, 0, 800);
  EXPECT_THAT(members.plan({Holding::none}, at_ms(800)), ElementsAre(Move::stay));
  EXPECT_THAT(members.plan({Holding::none}, at_ms(801)), ElementsAre(Move::claim));
  EXPECT_FALSE(members.balanced(at_ms(801)));
  members.hear({.id = "a", .willing = true, .claims = {{0, 1}}}, at_ms(1000));
  EXPECT_TRUE(members.balanced(at_ms(1000)));
}

TEST(Members, CountWhatIsUnservedAndRememberHowFarALogCame) {
  Members members("a", 2);
  EXPECT_EQ(members.unserved(at_ms(0), handover_patience), 2);
  const Heartbeat b{.id = "b",
                    .claims = {{0, 5}, {1, 5}},
                    .full_partitions = 1,
                    .marks = {{.last = 9}, {.epoch = 1, .last = 2}}};
  hear_all(members, {b}, 0, 1000);
  EXPECT_EQ(members.unserved(at_ms(1000), handover_patience), 1);
  hear_all(members, {{.id = "a", .marks = {{.last = 7}, {.last = 50}}}}, 1200, 5000);
  EXPECT_EQ(members.unserved(at_ms(5000), {}), 2);
  EXPECT_EQ(members.unserved(at_ms(5000), handover_patience), 0);
  EXPECT_EQ(members.unserved(at_ms(6000), handover_patience), 2);
  EXPECT_EQ(members.marks().at(0).last, 9);
  EXPECT_EQ(members.marks().at(1).last, 2);
}

TEST(Members, TakeOverFromADaemonOnlyAfterItsSilence) {
  Members members("a", 2);
  hear_all(members, {idle_a, {.id = "b", .willing = true, .claims = {{0, 5}, {1, 5}}}}, 0, 1000);
  hear_all(members, {idle_a}, 1200, 4000);
  const std::vector none(2, Holding::none);
  EXPECT_EQ(members.owner(0).value().daemon, "b");
  EXPECT_THAT(members.plan(none, at_ms(4000)), Each(Move::stay));
  hear_all(members, {idle_a}, 4200, 4200);
  EXPECT_FALSE(members.owner(0));
  EXPECT_THAT(members.plan(none, at_ms(4200)), Each(Move::claim));
}

TEST(Members, DoNotTakeTheirOwnPauseForTheSilenceOfOthers) {
  Members members("a", 2);
  hear_all(members, {idle_a, {.id = "b", .willing = true, .claims = {{0, 5}, {1, 5}}}}, 0, 1000);
  EXPECT_FALSE(members.settled(at_ms(9000)));
  hear_all(members, {idle_a}, 9000, 9600);
  EXPECT_THAT(members.plan({Holding::none, Holding::none}, at_ms(9600)), Each(Move::stay));
}

TEST(Members, HandOverWhatIsAnothersShareAndGiveUpWhatHasLapsed) {
  Members members("a", 4);
  hear_all(members, {idle_a, {.id = "b", .willing = true}}, 0, 1000);
  const std::vector<Move> moves = members.plan(std::vector(4, Holding::leased), at_ms(1000));
  EXPECT_EQ(std::ranges::count(moves, Move::hand_over), 2);
  EXPECT_EQ(std::ranges::count(moves, Move::stay), 2);
  EXPECT_THAT(members.plan(std::vector(4, Holding::leased), at_ms(5000)), Each(Move::stay));
  EXPECT_THAT(members.plan(std::vector(4, Holding::lapsed), at_ms(5000)), Each(Move::give_up));
}

TEST(Members, BelieveTheLaterClaim) {
  Members members("c", 1);
  hear_all(members, {{.id = "a", .claims = {{0, 9}}}, {.id = "b", .claims = {{0, 4}}}}, 0, 0);
  EXPECT_EQ(members.owner(0).value().daemon, "a");
  EXPECT_TRUE(members.assignment().empty());
}

TEST(Members, ShareEvenlyAndMoveFewWhenOneJoins) {
  Members members("a", 64);
  std::vector<std::string> before(64);
  for (int count = 1; count <= 7; ++count) {
    members.hear({.id = std::to_string(count), .willing = true}, at_ms(0));
    const std::vector<std::string> after = members.assignment();
    for (int id = 1; id <= count; ++id)
      EXPECT_THAT(std::ranges::count(after, std::to_string(id)),
                  testing::AnyOf(64 / count, 64 / count + 1));
    int moved = 0;
    for (std::size_t p = 0; p < 64; ++p) moved += static_cast<int>(before[p] != after[p]);
    EXPECT_LE(moved, 2 * 64 / count);
    before = after;
  }
}

TEST(Lease, RunsFromTheQuestionAndNeverBackwards) {
  Lease lease;
  EXPECT_FALSE(lease.held(at_ms(0)));
  lease.confirm(at_ms(1000));
  lease.confirm(at_ms(300));
  EXPECT_TRUE(lease.held(at_ms(3499)));
  EXPECT_FALSE(lease.held(at_ms(3500)));
}

TEST(Lease, ThatIsLostStaysLost) {
  Lease lease;
  EXPECT_TRUE(lease.lose());
  EXPECT_FALSE(lease.lose());
  lease.confirm(at_ms(0));
  EXPECT_FALSE(lease.held(at_ms(1)));
}

}  // namespace
}  // namespace dmdc::test
