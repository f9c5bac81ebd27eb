// Many streams' small records in SQLite, against a plain map.

#include <random>

#include "core/support/text.hpp"
#include "server/storage/sqlite.hpp"
#include "tests/support/daemon.hpp"

namespace dmdc::test {
namespace {

using Journals = std::map<std::string, std::map<std::uint64_t, std::string>>;

Journals journals_in(Store& store) {
  Journals found;
  for (const std::string& stream : store.streams()) {
    store.load(stream, [&](Write::Kind /*kind*/, std::uint64_t number, std::string_view bytes) {
      EXPECT_TRUE(found[stream].empty() || found[stream].rbegin()->first + 1 == number) << stream;
      found[stream][number] = bytes;
    });
  }
  return found;
}

class ManyJournals : public testing::Test {
 protected:
  void reopen() {
    store_.reset();
    store_ = open_sqlite_store(directory_ / "data", false, 10);
  }

  void add(Write::Kind kind, const std::string& stream, std::size_t length) {
    auto& journal = expected_[stream];
    const std::uint64_t last = journal.empty() ? 0 : journal.rbegin()->first;
    if (kind == Write::Kind::checkpoint && last == 0) kind = Write::Kind::record;
    const Write& write =
        writes_.emplace_back(Write{.kind = kind,
                                   .stream = stream,
                                   .number = kind == Write::Kind::record ? last + 1 : last,
                                   .bytes = text(++count_) + std::string(length, '.')});
    if (kind != Write::Kind::record) journal.clear();
    journal[write.number] = write.bytes;
    if (kind == Write::Kind::remove) expected_.erase(stream);
  }

  void commit() {
    store_->commit(writes_);
    for (const Write& write : std::exchange(writes_, {}))
      ASSERT_FALSE(write.error) << write.error->what();
  }

  std::int64_t ask(const std::string& sql) {
    return Database(directory_ / "data/dmdcd.sqlite").whole(sql);
  }

  TemporaryDirectory directory_;
  std::unique_ptr<Store> store_ = open_sqlite_store(directory_ / "data", false, 10);
  Journals expected_;
  std::vector<Write> writes_;
  int count_ = 0;
};

TEST_F(ManyJournals, AnyMixOfWritesComesBackAfterAnyRestart) {
  std::mt19937 random(1);
  for (int round = 0; round < 150; ++round) {
    for (auto left = random() % 120; left > 0; --left) {
      const auto draw = random() % 200;
      const Write::Kind kind = draw == 0   ? Write::Kind::remove
                               : draw == 1 ? Write::Kind::checkpoint
                                           : Write::Kind::record;
      add(kind, text('s', random() % 25), draw < 8 ? 3000 : 10);
    }
    commit();
    if (round % 7 == 0) reopen();
    ASSERT_EQ(journals_in(*store_), expected_) << round;
  }
  EXPECT_GT(ask("SELECT count(*) FROM recent"), 0);
}

TEST_F(ManyJournals, OldRecordsAreFiledInBundlesThoughAStreamFallsSilent) {
  add(Write::Kind::record, "silent", 10);
  constexpr int rounds = 500;
  constexpr int streams = 100;
  for (int round = 0; round < rounds; ++round) {
    for (int i = 0; i < streams; ++i) add(Write::Kind::record, text('s', i), 2000);
    commit();
  }
  EXPECT_LT(ask("SELECT count(*) FROM journal"), rounds * streams / 50);
  EXPECT_LT(ask("SELECT count(*) FROM recent"), rounds * streams * 3 / 4);
  reopen();
  EXPECT_TRUE(journals_in(*store_) == expected_);
}

TEST_F(ManyJournals, ACommitThatFailsLeavesNothingBehind) {
  const auto add_round = [&] {
    for (int i = 0; i < 20; ++i) add(Write::Kind::record, text('s', i), 10);
  };
  add_round();
  commit();
  ask("CREATE TRIGGER fault BEFORE INSERT ON recent WHEN new.stream = 's19' BEGIN SELECT "
      "raise(ABORT, 'fault'); END");
  const Journals before = expected_;
  add_round();
  store_->commit(writes_);
  for (const Write& write : std::exchange(writes_, {})) EXPECT_TRUE(write.error);
  EXPECT_EQ(journals_in(*store_), expected_ = before);
  ask("DROP TRIGGER fault");
  add_round();
  commit();
  store_->set_aside("s3");
  expected_.erase("s3");
  reopen();
  EXPECT_EQ(journals_in(*store_), expected_);
  EXPECT_EQ(store_->damaged().size(), 1);
}

}  // namespace
}  // namespace dmdc::test
