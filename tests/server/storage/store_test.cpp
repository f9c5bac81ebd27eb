// Recovery, damage, and faults under SQLite.

#include <sqlite3.h>

#include <fstream>

#include "server/storage/format.hpp"
#include "server/storage/sqlite.hpp"
#include "tests/support/daemon.hpp"

namespace dmdc::test {
namespace {

// The bytes of the whole state of the stream "s".
std::string stored_state(const std::string& directory) {
  return encode_checkpoint(1, recover(*open_sqlite_store(directory, false, 10), "s").state);
}

class Storage : public testing::Test {
 protected:
  Storage() { options_.saving.checkpoint_bytes = 2000; }
  void sql(const std::string& statement) {
    Database(directory_ / "data/dmdcd.sqlite").run(statement);
  }

  TemporaryDirectory directory_;
  Options options_ = test_options(directory_ / "data");
  Snapshots run_ = plant_s().run(300);
};

TEST_F(Storage, ARestartKeepsEverything) {
  Json before;
  {
    const RunningDaemon daemon(options_);
    Wire wire(daemon);
    wire.ask("push", {{"stream", "gone"}, {"x", 1}});
    wire.ask("delete", {{"stream", "gone"}});
    wire.ask("create", {{"stream", "empty"}});
    for (Index j = 0; j < 200; j += 20)
      wire.push(part_of(run_, j, 20), {{"seq", j}, {"producer", "p"}});
    wire.ask("configure", {{"config", {{"dt", 0.5}}}});
    before = wire.model();
  }
  const RunningDaemon daemon(options_);
  Wire wire(daemon);
  EXPECT_EQ(wire.ask("list")["streams"], Json({"empty", "s"}));
  const Json after = wire.model();
  for (const char* key : {"version", "dt", "spectrum", "quality"})
    EXPECT_EQ(after[key], before[key]) << key;
  EXPECT_EQ(difference(to_rows(after["A_tilde"]).cwiseAbs(), to_rows(before["A_tilde"]).cwiseAbs()),
            0);
  EXPECT_EQ(wire.ask("history")["history"].back()["version"], before["version"]);
  const Json reply = wire.push(part_of(run_, 180, 40), {{"seq", 180}, {"producer", "p"}});
  EXPECT_EQ(reply["duplicates"], 20);
  EXPECT_EQ(reply["version"], before["version"].get<int>() + 1);
  EXPECT_EQ(wire.ask("status")["status"]["gaps"], 0);
}

// Long pushes are parsed side by side.
TEST_F(Storage, PipelinedPushesOfAnyLengthKeepTheirOrder) {
  const Snapshots run = plant_s().run(20'000);
  constexpr std::array<Index, 7> lengths = {2000, 600, 600, 1, 900, 600, 3};
  std::vector<Json> requests;
  Index sent = 0;
  for (std::size_t i = 0; i < 28; ++i) {
    const Snapshots part = part_of(run, sent, lengths.at(i % lengths.size()));
    requests.push_back({{"op", "push"},
                        {"stream", "s"},
                        {"x", json_of(part.x)},
                        {"u", json_of(part.u)},
                        {"seq", sent},
                        {"id", i}});
    if (i % 6 == 2) {
      requests.back()["restart"] = "perhaps";
    } else if (i % 13 == 12) {
      requests.back() = {{"op", "status"}, {"stream", "s"}, {"seq", sent}, {"id", i}};
    } else {
      sent += part.x.rows();
    }
  }
  {
    const RunningDaemon daemon(options_);
    Wire wire(daemon);
    for (Json request : requests) {
      if (request["op"] == "status") request.erase("seq");
      wire.send(request.dump() + '\n');
    }
    wire.close_output();
    for (const Json& request : requests) {
      const Json reply = wire.receive();
      ASSERT_EQ(reply["id"], request["id"]);
      if (request.contains("restart")) {
        EXPECT_TRUE(is_error(reply, "bad_request", "restart"));
      } else if (request["op"] == "status") {
        EXPECT_EQ(reply["status"]["snapshots"], request["seq"]);
      } else {
        EXPECT_EQ(reply["accepted"], request["x"].size());
      }
    }
  }
  const RunningDaemon daemon(options_);
  const Json model = Wire(daemon).model();
  EXPECT_EQ(model["pairs"], sent - 1);
  EXPECT_EQ(difference(to_rows(model["A_tilde"]), fit(part_of(run, 0, sent)).A_tilde), 0);
}

TEST_F(Storage, TheJournalAndTheHistoryAreTrimmed) {
  options_.history_length = 5;
  {
    const RunningDaemon daemon(options_);
    Wire wire(daemon);
    // The journal may grow in proportion to a checkpoint, which holds the record.
    wire.ask("create", {{"config", {{"record", 50}}}});
    for (int i = 0; i < 60; ++i) {
      wire.push(run_);
      wire.model();
    }
  }
  Database database(directory_ / "data/dmdcd.sqlite");
  EXPECT_LT(database.whole("SELECT count(*) FROM journal"), 20);
  EXPECT_EQ(database.whole("SELECT count(*) FROM history"), 5);
}

TEST_F(Storage, ADamagedStreamIsSetAsideAndTheOthersStart) {
  {
    const RunningDaemon daemon(options_);
    Wire wire(daemon);
    for (const char* stream : {"a", "b", "s"}) {
      for (Index j = 0; j < 300; j += 100) wire.push(part_of(run_, j, 100), {{"stream", stream}});
    }
  }
  sql("UPDATE checkpoints SET bytes = zeroblob(100) WHERE stream = 'a'");
  sql("DELETE FROM journal WHERE stream = 'b' AND number = 2");
  for (int start = 0; start < 2; ++start) {
    const RunningDaemon daemon(options_);
    Wire wire(daemon);
    const Json listing = wire.ask("list");
    EXPECT_EQ(listing["streams"], start == 0 ? Json::array({"s"}) : Json({"a", "s"}));
    EXPECT_EQ(listing["damaged"].size(), 2);
    EXPECT_EQ(wire.model()["pairs"], 299);
    EXPECT_TRUE(is_ok(wire.ask("push", {{"stream", "a"}, {"x", 1}})));
  }
  EXPECT_EQ(Database(directory_ / "data/dmdcd.sqlite")
                .whole("SELECT count(*) FROM checkpoints WHERE stream LIKE '_ %'"),
            2);
}

TEST_F(Storage, ADirectoryInUseOrOfANewerFormatIsRefused) {
  {
    const RunningDaemon first(options_);
    EXPECT_TRUE(refuses([&] { const Daemon second(options_); }, ErrorCode::storage,
                        "in use by another dmdcd"));
  }
  sql("PRAGMA user_version = " + std::to_string(storage_format + 1));
  EXPECT_THROW(Daemon{options_}, NewerFormat);
}

TEST_F(Storage, AnEarlierFormatIsMarkedWithOursBeforeAnyWrite) {
  {
    const Daemon first(options_);
  }
  sql("PRAGMA user_version = " + std::to_string(storage_format - 1));
  {
    const Daemon second(options_);
  }
  EXPECT_EQ(Database(directory_ / "data/dmdcd.sqlite").whole("PRAGMA user_version"),
            storage_format);
}

// SQLite's own file layer, with a fault in the Nth write, sync or truncation.
class FaultyDisk {
 public:
  FaultyDisk() : layer_(*real_) {
    layer_.zName = "faulty";
    layer_.xOpen = open;
    sqlite3_vfs_register(&layer_, 1);
  }
  FaultyDisk(const FaultyDisk&) = delete;
  FaultyDisk& operator=(const FaultyDisk&) = delete;
  ~FaultyDisk() { sqlite3_vfs_unregister(&layer_); }

  static void fail_after(int calls, int faults) {
    remaining_ = calls;
    faults_ = faults;
  }
  static bool has_failed() { return remaining_ < 0; }

 private:
  struct Methods : sqlite3_io_methods {
    const sqlite3_io_methods* real = nullptr;
  };

  static bool fails() {
    const int left = --remaining_;
    return left < 0 && left >= -faults_;
  }
  static const sqlite3_io_methods& real(sqlite3_file* file) {
    return *static_cast<const Methods*>(file->pMethods)->real;
  }

  static int open(sqlite3_vfs* /*layer*/, const char* name, sqlite3_file* file, int flags,
                  int* opened) {
    static std::map<const sqlite3_io_methods*, Methods> wrappers;
    const int result = real_->xOpen(real_, name, file, flags, opened);
    if (file->pMethods == nullptr) return result;
    Methods methods{*file->pMethods, file->pMethods};
    methods.xWrite = [](sqlite3_file* f, const void* bytes, int size, sqlite3_int64 at) {
      if (!fails()) return real(f).xWrite(f, bytes, size, at);
      real(f).xWrite(f, bytes, size / 2, at);
      return SQLITE_FULL;
    };
    methods.xSync = [](sqlite3_file* f, int /*how*/) {
      return f != nullptr && fails() ? SQLITE_IOERR_FSYNC : SQLITE_OK;
    };
    methods.xTruncate = [](sqlite3_file* f, sqlite3_int64 size) {
      return fails() ? SQLITE_IOERR_TRUNCATE : real(f).xTruncate(f, size);
    };
    file->pMethods = &wrappers.try_emplace(file->pMethods, methods).first->second;
    return result;
  }

  static inline sqlite3_vfs* const real_ = sqlite3_vfs_find(nullptr);
  static inline std::atomic<int> remaining_ = 1 << 30;
  static inline std::atomic<int> faults_ = 0;
  sqlite3_vfs layer_;
};

TEST_F(Storage, AFaultInAnyCallLosesNothingAcknowledged) {
  const FaultyDisk disk;
  options_.sync = "power";
  std::string unbroken;
  int refusals = 0;
  // Round 0 has no fault. Round N fails call N, and every other round the next two as well.
  for (int round = 0; round < 2 || FaultyDisk::has_failed(); ++round) {
    options_.data_dir = directory_ / std::to_string(round);
    FaultyDisk::fail_after(1 << 30, 0);
    {
      const RunningDaemon daemon(options_);
      Wire wire(daemon);
      FaultyDisk::fail_after(round == 0 ? 1 << 30 : round - 1, round % 2 == 0 ? 3 : 1);
      for (Index j = 0; j < 160;) {
        const Json reply = wire.push(part_of(run_, j, 40), {{"seq", j}});
        if (is_ok(reply)) {
          j += 40;
          continue;
        }
        ++refusals;
        ASSERT_TRUE(is_error(reply, "storage")) << round;
        ASSERT_TRUE(j == 0 || wire.ask("status")["status"]["snapshots"] == j) << round;
      }
    }
    const bool failed = FaultyDisk::has_failed();
    FaultyDisk::fail_after(1 << 30, 0);
    const std::string state = stored_state(options_.data_dir);
    if (round == 0) unbroken = state;
    ASSERT_TRUE(state == unbroken) << round;
    FaultyDisk::fail_after(failed ? -1 : 0, 0);
  }
  EXPECT_GT(refusals, 20);
}

TEST_F(Storage, AFeederLosesAndDoublesNothingAcrossFaults) {
  const FaultyDisk disk;
  FaultyDisk::fail_after(1 << 30, 0);
  const RunningDaemon daemon(options_);
  int retries = 0;
  Feeder feeder({.server = daemon.address(), .on_retry = [&](const Error&) { ++retries; }}, "s");
  for (Index j = 0; j < 300; ++j) {
    if (j % 50 == 0) FaultyDisk::fail_after(3, 1);
    feeder.push(run_.x.row(j), run_.u.row(j));
    if (j % 50 == 49) feeder.flush();
  }
  EXPECT_GT(retries, 0);
  const Json model = Wire(daemon).model();
  EXPECT_EQ(model["pairs"], 299);
  EXPECT_EQ(difference(to_rows(model["A_tilde"]).cwiseAbs(), fit(run_).A_tilde.cwiseAbs()), 0);
}

}  // namespace
}  // namespace dmdc::test
