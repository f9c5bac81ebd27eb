// Limits, and who may do what.

#include <fstream>

#include "server/net/outbox.hpp"
#include "tests/support/daemon.hpp"

namespace dmdc::test {
namespace {

Json created(Wire& wire, const std::string& stream, const char* config) {
  return wire.ask("create", {{"stream", stream}, {"config", Json::parse(config)}});
}

TEST(Limits, ALongLineIsRefusedBeforeItEnds) {
  Options options = test_options();
  options.limits.line = 10'000;
  const RunningDaemon daemon(options);
  Wire wire(daemon);
  wire.send(std::string(30'000, '1'));
  EXPECT_TRUE(is_error(wire.receive(), "too_large", "--max-line"));
  wire.send(std::string(300'000, '1') + '\n');
  EXPECT_TRUE(is_ok(wire.ask("ping")));
}

TEST(Limits, StreamsAreJudgedBeforeTheyAreAllocated) {
  Options options = test_options();
  options.limits.streams = 3;
  options.limits.memory = 2000 * mebibyte;
  const RunningDaemon daemon(options);
  Wire wire(daemon);
  EXPECT_TRUE(is_error(created(wire, "a", R"({"states":100000000})"), "too_large", "--max-states"));
  for (const char* config :
       {R"({"states":1000000,"max_rank":1000})", R"({"states":100,"delays":5000})",
        R"({"states":8,"window":1000000000})"}) {
    EXPECT_TRUE(is_error(created(wire, "a", config), "too_large", "--max-stream-memory")) << config;
  }
  EXPECT_TRUE(is_ok(created(wire, "a", R"({"states":1000000})")));
  EXPECT_TRUE(is_error(created(wire, "b", R"({"states":1000000})"), "overloaded", "--max-memory"));
  EXPECT_TRUE(is_ok(created(wire, "b", R"({"delays":1000})")));
  EXPECT_TRUE(
      is_error(wire.ask("push", {{"stream", "b"}, {"x", std::vector<double>(100)}}), "too_large"));
  EXPECT_TRUE(is_ok(created(wire, "c", "{}")));
  EXPECT_TRUE(is_error(wire.ask("push", {{"x", 1}}), "overloaded", "--max-streams"));
  wire.ask("delete", {{"stream", "a"}});
  EXPECT_TRUE(is_ok(created(wire, "d", R"({"states":1000000})")));
}

TEST(Limits, RepliesAndStepsAreBounded) {
  Options options = test_options();
  options.limits.reply = 100'000;
  const RunningDaemon daemon(options);
  Wire wire(daemon);
  wire.push(mapped(plant_s(), 2001).run(10));
  EXPECT_TRUE(is_error(wire.ask("model", {{"include", {"full"}}}), "too_large", "2000 states"));
  EXPECT_TRUE(is_error(wire.ask("model", {{"include", {"modes"}}}), "too_large", "--max-reply"));
  EXPECT_TRUE(is_error(wire.ask("predict", {{"steps", 100}}), "too_large", "fewer steps"));
  EXPECT_TRUE(is_error(wire.ask("predict", {{"steps", 1e12}}), "too_large", "--max-steps"));
  EXPECT_TRUE(is_ok(wire.ask("model")));
}

TEST(Limits, ARequestWithNoBufferIsRefusedAndSkipped) {
  Options options = test_options();
  options.limits.buffered = mebibyte;
  const RunningDaemon daemon(options);
  Wire wire(daemon);
  for (const std::size_t size : {mebibyte / 4, 4 * mebibyte}) {
    EXPECT_TRUE(
        is_error(wire.ask_text(std::string(size, ' ') + "{}"), "overloaded", "--max-buffered"));
    EXPECT_TRUE(is_ok(wire.ask("ping")));
  }
}

TEST(Limits, ConnectionsAndUnfinishedLinesAreBounded) {
  Options options = test_options();
  options.limits.connections = 2;
  options.limits.line_seconds = 0.2;
  const RunningDaemon daemon(options);
  Wire idle(daemon);
  Wire slow(daemon);
  EXPECT_TRUE(is_error(Wire(daemon).ask("ping"), "overloaded", "--max-connections"));
  slow.send(R"({"op":"ping"})");
  EXPECT_TRUE(is_error(slow.receive(), "bad_request", "not finished within 0.2 s"));
  EXPECT_TRUE(slow.receive().is_null());
  EXPECT_TRUE(is_ok(idle.ask("ping")));
}

TEST(Limits, LargeEventsToAStalledSubscriberAreReplacedByTheNewest) {
  const RunningDaemon daemon;
  Wire sensor(daemon);
  Wire stalled(daemon);
  const Snapshots run = mapped(plant_s(), 2000).run(110);
  sensor.push(part_of(run, 0, 10));
  stalled.ask("subscribe", {{"include", {"basis", "modes"}}});
  for (Index j = 10; j < 110; ++j) {
    sensor.push(part_of(run, j, 1));
    sensor.model();
  }
  int events = 1;
  while (stalled.receive()["model"]["pairs"] != 109) ++events;
  EXPECT_LT(events, 30);
}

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

class Roles : public testing::Test {
 protected:
  Roles() {
    std::ofstream(directory_ / "tokens")
        << "# plant A\r\nread look a.\r\nwrite send a.\r\nread send b.\r\nadmin all\r\n";
    Options options = test_options();
    options.token_file = directory_ / "tokens";
    daemon_ = std::make_unique<RunningDaemon>(options);
  }

  std::unique_ptr<Wire> signed_in(const char* token) {
    auto wire = std::make_unique<Wire>(*daemon_);
    EXPECT_TRUE(is_ok(wire->ask("auth", {{"token", token}})));
    return wire;
  }

  TemporaryDirectory directory_;
  std::unique_ptr<RunningDaemon> daemon_;
};

TEST_F(Roles, EachIsRefusedWhatItMayNotDo) {
  const std::vector<std::tuple<std::string, Json, int>> requests = {
      {"model", {}, 1},
      {"status", {}, 1},
      {"history", {}, 1},
      {"subscribe", {}, 1},
      {"unsubscribe", {}, 1},
      {"predict", {{"steps", 1}}, 1},
      {"frequency_response", {{"frequencies", {1}}}, 1},
      {"create", {}, 2},
      {"configure", {}, 2},
      {"push", {{"x", 1}}, 2},
      {"reset", {}, 3},
      {"delete", {}, 3}};
  const std::vector<std::tuple<const char*, const char*, int>> rights = {
      {nullptr, "a.1", 0}, {"look", "a.1", 1}, {"look", "b.1", 0}, {"send", "a.1", 2},
      {"send", "b.1", 1},  {"send", "a", 0},   {"all", "c", 3}};
  for (const auto& [token, stream, level] : rights) {
    const auto wire = token == nullptr ? std::make_unique<Wire>(*daemon_) : signed_in(token);
    EXPECT_TRUE(is_ok(wire->ask("ping")));
    for (auto [op, fields, needed] : requests) {
      fields["stream"] = stream;
      EXPECT_EQ(static_cast<bool>(is_error(wire->ask(op, fields), "unauthorized")), needed > level)
          << op << " on " << stream << " at level " << level;
    }
  }
}

TEST_F(Roles, FilterTheListAndRefuseStrangers) {
  for (const char* stream : {"a.1", "b.1"}) signed_in("all")->ask("create", {{"stream", stream}});
  const Json listing = signed_in("look")->ask("list", {{"details", true}});
  EXPECT_EQ(listing["streams"], Json::array({"a.1"}));
  EXPECT_EQ(listing["details"].size(), 1);
  Wire stranger(*daemon_);
  EXPECT_EQ(stranger.ask("auth", {{"token", "secret"}}).dump().find("secret"), std::string::npos);
  EXPECT_TRUE(is_error(stranger.ask("list"), "unauthorized"));
  EXPECT_TRUE(is_error(stranger.ask_text(std::string(10'000, '[')), "unauthorized"));
}

TEST_F(Roles, AReloadReachesOpenConnections) {
  const auto admin = signed_in("all");
  const auto reader = signed_in("look");
  const auto writer = signed_in("send");
  admin->ask("create", {{"stream", "a.1"}});
  reader->ask("subscribe", {{"stream", "a.1"}});

  std::ofstream(directory_ / "tokens") << "admn all\n";
  daemon_->daemon().reload_tokens();
  EXPECT_TRUE(is_ok(reader->ask("list")));
  std::ofstream(directory_ / "tokens") << "admin all\nread send\n";
  daemon_->daemon().reload_tokens();
  admin->push(plant_s().run(10), {{"stream", "a.1"}});
  EXPECT_TRUE(is_error(reader->receive(), "unauthorized", "withdrawn"));
  EXPECT_TRUE(is_error(reader->ask("list"), "unauthorized"));
  EXPECT_TRUE(is_ok(writer->ask("list")));
  EXPECT_TRUE(is_error(writer->ask("create", {{"stream", "a.2"}}), "unauthorized"));
}

}  // namespace
}  // namespace dmdc::test
