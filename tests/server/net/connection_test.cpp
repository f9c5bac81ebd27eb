#include "server/net/outbox.hpp"
#include "tests/support/daemon.hpp"

namespace dmdc::test {
namespace {

TEST(Outbox, KeepsTheOrderOfRequestsAndOnlyTheNewestEvent) {
  Outbox outbox([] {}, &frame);
  const std::uint64_t first = outbox.reserve(10);
  outbox.send({.head = "second\n"});
  for (const char* model : {"1", "2"})
    outbox.deliver({.kind = "model", .stream = "s", .model = share(model)});
  EXPECT_EQ(outbox.take(), nullptr);
  outbox.fill(first, {.head = "first\n"});
  EXPECT_EQ(*outbox.take(), "first\nsecond\n{\"event\":\"model\",\"stream\":\"s\",\"model\":2}\n");
  EXPECT_EQ(outbox.load().unsent_bytes + outbox.load().request_bytes, 0);
}

TEST(Outbox, WakesItsConnectionOnlyWhenAReplyCanLeave) {
  int wakes = 0;
  Outbox outbox([&] { ++wakes; }, &frame);
  const std::uint64_t first = outbox.reserve(1);
  outbox.fill(outbox.reserve(1), {.head = "second\n"});
  EXPECT_EQ(wakes, 0);
  outbox.fill(first, {.head = "first\n"});
  EXPECT_EQ(wakes, 1);
}

TEST(Access, AWebPageCannotPostToTheTcpPort) {
  const RunningDaemon daemon;
  Wire browser(daemon);
  browser.send(
      "POST / HTTP/1.1\r\nHost: localhost\r\n\r\n{\"op\":\"push\",\"stream\":\"s\",\"x\":1}\n");
  EXPECT_TRUE(browser.receive().is_null());
  EXPECT_EQ(Wire(daemon).ask("list")["streams"], Json::array());
}

}  // namespace
}  // namespace dmdc::test
