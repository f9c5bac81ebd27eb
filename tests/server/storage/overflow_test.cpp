// The records of a burst, which lie in a file beside the database.

#include "server/storage/overflow.hpp"

#include <fstream>

#include "server/storage/checkpoint_schedule.hpp"
#include "server/storage/format.hpp"
#include "tests/support/clock.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/files.hpp"

namespace dmdc::test {
namespace {

namespace fs = std::filesystem;

class Burst : public testing::Test {
 protected:
  Burst() { reopen(); }

  // Returns the snapshots that the stream then has.
  Index reopen() {
    store_.reset();
    store_ = open_sqlite_store(directory_ / "data", false, 10);
    if (store_->streams().empty()) return 0;
    RecoveredStream recovered = recover(*store_, "s");
    state_ = std::move(recovered.state);
    last_ = recovered.last_record;
    return static_cast<Index>(state_.counts().snapshots);
  }

  std::optional<Error> commit(Write write) {
    write.stream = "s";
    store_->commit({&write, 1});
    return write.error;
  }

  std::optional<Error> push(bool overflows) {
    const Snapshots run = plant_.run(10);
    Change change;
    change.push.x = run.x;
    change.push.u = run.u;
    std::optional<Error> error = commit({.stream = {},
                                         .number = last_ + 1,
                                         .bytes = encode_record(last_ + 1, {&change, 1}),
                                         .overflows = overflows});
    if (!error) state_.apply(change), ++last_;
    return error;
  }

  void checkpoint(bool burst_goes_on) {
    EXPECT_FALSE(commit({.kind = Write::Kind::checkpoint,
                         .stream = {},
                         .number = last_,
                         .bytes = encode_checkpoint(last_, state_),
                         .overflows = burst_goes_on}));
  }

  // The last goes to the file too, since the journal keeps its order.
  void push_a_burst() {
    for (const bool overflows : {false, true, true, false}) ASSERT_FALSE(push(overflows));
  }

  std::vector<fs::path> files(std::string_view prefix = "overflow-") const {
    std::vector<fs::path> found;
    for (const auto& entry : fs::directory_iterator(directory_ / "data")) {
      if (entry.path().filename().string().starts_with(prefix)) found.push_back(entry);
    }
    return found;
  }

  TemporaryDirectory directory_;
  std::unique_ptr<Store> store_;
  Plant plant_ = plant_s();
  StreamState state_;
  std::uint64_t last_ = 0;
};

TEST_F(Burst, SurvivesRestartsUntilACheckpointTakesItIn) {
  push_a_burst();
  const std::string before = encode_checkpoint(last_, state_);
  EXPECT_EQ(reopen(), 40);
  EXPECT_TRUE(encode_checkpoint(last_, state_) == before);
  EXPECT_FALSE(push(false));
  EXPECT_EQ(reopen(), 50);
  EXPECT_EQ(files().size(), 1);
  checkpoint(false);
  EXPECT_FALSE(push(false));
  EXPECT_TRUE(files().empty());
  EXPECT_EQ(reopen(), 60);
}

TEST_F(Burst, UsesItsFileAgainWhileItGoesOn) {
  push_a_burst();
  const std::uintmax_t size = fs::file_size(files().at(0));
  checkpoint(true);
  EXPECT_FALSE(push(true));
  ASSERT_EQ(files().size(), 1);
  EXPECT_EQ(fs::file_size(files()[0]), size);
  EXPECT_EQ(reopen(), 50);
  checkpoint(true);
  EXPECT_FALSE(push(false));
  checkpoint(false);
  EXPECT_TRUE(files().empty());
  EXPECT_EQ(reopen(), 60);
}

TEST_F(Burst, LeavesNoSpentFileWhenTheStoreCloses) {
  push_a_burst();
  checkpoint(true);
  store_.reset();
  EXPECT_TRUE(files().empty());
  EXPECT_EQ(reopen(), 40);
}

TEST_F(Burst, AnUnfinishedWriteIsNoDamage) {
  push_a_burst();
  const fs::path file = files().at(0);
  const std::string whole = bytes_of(file);
  EXPECT_FALSE(push(true));
  // A record's header is written last, over the end mark.
  const std::string longer = bytes_of(file);
  for (const std::size_t written : {std::size_t{1}, std::size_t{100}, longer.size()}) {
    std::ofstream(file, std::ios::binary) << whole << longer.substr(whole.size(), written);
    EXPECT_EQ(reopen(), 40);
    EXPECT_EQ(state_.damage, "");
  }
  EXPECT_FALSE(push(true));
  EXPECT_EQ(reopen(), 50);
}

TEST_F(Burst, AnyDamageIsToldAndKeptAndSparesWhatCameBefore) {
  push_a_burst();
  const fs::path file = files().at(0);
  const std::string whole = bytes_of(file);
  const std::size_t record = (whole.size() - 16) / 3;
  for (std::size_t at = 0; at < whole.size(); at += at % record < 16 ? 1 : record / 2 - 8) {
    std::string flipped = whole;
    flipped[at] ^= 2;
    const std::size_t start = at / record * record;
    for (const std::string& damaged :
         {flipped, whole.substr(0, at),
          whole.substr(0, start) + std::string(whole.size() - start, '\0')}) {
      std::ofstream(file, std::ios::binary) << damaged;
      ASSERT_EQ(reopen(), 10 + 10 * static_cast<Index>(at / record)) << at;
      const std::vector<fs::path> kept = files("damaged-");
      ASSERT_EQ(kept.size(), 1) << at;
      EXPECT_TRUE(bytes_of(kept[0]) == damaged);
      EXPECT_THAT(state_.damage, testing::HasSubstr(kept[0].filename()));
      fs::remove(kept[0]);
    }
  }
}

TEST_F(Burst, GoesOnAfterALossWithABreakAndRemembersIt) {
  push_a_burst();
  fs::remove(files().at(0));
  EXPECT_EQ(reopen(), 10);
  EXPECT_FALSE(push(false));
  EXPECT_EQ(reopen(), 20);
  checkpoint(false);
  EXPECT_EQ(reopen(), 20);
  EXPECT_THAT(state_.damage, testing::HasSubstr("after snapshot 10"));
  EXPECT_EQ(state_.counts().gaps, 1);
}

TEST_F(Burst, AFileThatWasUsedAgainBeforeAPowerCutSparesTheDatabase) {
  push_a_burst();
  reopen();
  const fs::path old_name = files().at(0);
  store_.reset();
  fs::copy_file(directory_ / "data/dmdcd.sqlite", directory_ / "on-disk");
  reopen();
  checkpoint(true);
  EXPECT_FALSE(push(true));
  store_.reset();
  fs::rename(files().at(0), old_name);
  fs::rename(directory_ / "on-disk", directory_ / "data/dmdcd.sqlite");
  EXPECT_EQ(reopen(), 10);
  EXPECT_THAT(state_.damage, testing::HasSubstr("lost checkpoint"));
}

TEST_F(Burst, IsRefusedOnceItsFileIsGone) {
  push_a_burst();
  fs::remove(files().at(0));
  EXPECT_EQ(push(true).value().code(), ErrorCode::storage);
}

TEST_F(Burst, GoesWithItsStreamOrAtTheNextStart) {
  push_a_burst();
  const fs::path file = files().at(0);
  fs::copy_file(file, directory_ / "kept");
  EXPECT_FALSE(commit({.kind = Write::Kind::remove, .stream = {}}));
  EXPECT_TRUE(files().empty());
  fs::copy_file(directory_ / "kept", file);
  EXPECT_EQ(reopen(), 0);
  EXPECT_TRUE(files().empty());
}

TEST(CheckpointSchedule, TellsABurstFromASteadyStream) {
  CheckpointSchedule schedule;
  constexpr std::size_t megabyte = 1 << 20;
  int ms = 0;
  for (; ms < 60'000; ms += 100) ASSERT_FALSE(schedule.is_burst(megabyte, at_ms(ms)));
  int calm = 0;
  for (int i = 0; i < 1000; ++i) calm += schedule.is_burst(megabyte, at_ms(++ms)) ? 0 : 1;
  EXPECT_NEAR(calm, 64, 2);
  EXPECT_FALSE(schedule.is_burst(megabyte, at_ms(ms + 5000)));
}

TEST(CheckpointSchedule, IsDueByWorkUnlessACheckpointWouldTakeLonger) {
  CheckpointSchedule schedule;
  schedule.count_work(std::chrono::milliseconds(200));
  EXPECT_FALSE(schedule.is_due(100, at_ms(0)));
  schedule.count_work(std::chrono::milliseconds(200));
  EXPECT_TRUE(schedule.is_due(100, at_ms(0)));
  EXPECT_TRUE(schedule.deadline(100));
  EXPECT_FALSE(schedule.is_due(2 << 20, at_ms(0)));
  EXPECT_FALSE(schedule.deadline(2 << 20));
  schedule.count_checkpoint(64 << 20);
  schedule.count_work(std::chrono::seconds(3));
  EXPECT_FALSE(schedule.is_due(100, at_ms(0)));
}

TEST(CheckpointSchedule, EndsAnOverflowWithinASecond) {
  CheckpointSchedule schedule;
  EXPECT_FALSE(schedule.deadline(100));
  schedule.count_overflow(at_ms(0));
  schedule.count_overflow(at_ms(500));
  EXPECT_EQ(schedule.deadline(100), at_ms(1000));
  EXPECT_TRUE(schedule.is_due(100, at_ms(1000)));
  schedule.count_record(1000);
  EXPECT_FALSE(schedule.is_due(100, at_ms(999)));
  schedule.count_checkpoint(10);
  EXPECT_FALSE(schedule.deadline(100));
}

}  // namespace
}  // namespace dmdc::test
