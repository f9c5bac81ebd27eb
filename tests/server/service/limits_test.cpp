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
        is_error(wire.ask_text(std::string(size, ' ') + "{}"), "too_large", "--max-buffered"));
    EXPECT_TRUE(is_ok(wire.ask("ping")));
  }
  // This one fits, but not beside another peer's unfinished line.
  const std::string line = std::string(mebibyte / 12, ' ') + R"({"op":"ping"})";
  {
    const Wire hoarder(daemon);
    hoarder.send(std::string(mebibyte / 3, ' '));
    Json reply = wire.ask_text(line);
    for (int tries = 0; tries < 10'000 && is_ok(reply); ++tries) reply = wire.ask_text(line);
    EXPECT_TRUE(is_error(reply, "overloaded", "--max-buffered"));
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

}  // namespace
}  // namespace dmdc::test
