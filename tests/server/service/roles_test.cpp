#include <fstream>

#include "tests/support/daemon.hpp"

namespace dmdc::test {
namespace {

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
      {"step_response", {}, 1},
      {"record", {}, 1},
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
