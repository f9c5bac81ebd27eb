#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "core/support/text.hpp"
#include "server/base/current_error.hpp"
#include "server/storage/format.hpp"
#include "server/storage/overflow.hpp"
#include "server/storage/recent_records.hpp"
#include "server/storage/spare_space.hpp"
#include "server/storage/sqlite.hpp"
#include "server/storage/store.hpp"

namespace dmdc {
namespace {

constexpr std::int64_t application_id = 0x444D4443;  // "DMDC"
// SQLite limits a value to a gigabyte, and copies it whole.
constexpr std::size_t checkpoint_part = 8 * mebibyte;
constexpr std::int64_t page_bytes = 16384;
constexpr std::int64_t most_pages = (1 << 30) - 1;  // SQLite's own default.
// No stream can have this name.
constexpr const char* trial_stream = "?";
// Records overflow only while the disk has room for several seconds of them.
constexpr std::uintmax_t room_for_overflow = 4096 * mebibyte;

// From this many writes in one commit, small records go to `RecentRecords`.
constexpr std::size_t many_writes = 16;

// Held for the daemon's life. It is not SQLite's own lock, so that a backup can read meanwhile.
class DirectoryLock {
 public:
  explicit DirectoryLock(const std::filesystem::path& directory) {
    std::error_code error;
    std::filesystem::create_directories(directory, error);
    descriptor_ = ::open((directory / "lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (descriptor_ < 0) {
      refuse(ErrorCode::storage, "cannot write in ", directory.string(), ": ",
             error ? error.message() : std::generic_category().message(errno),
             "; choose another --data-dir, or use --no-store");
    }
    if (::flock(descriptor_, LOCK_EX | LOCK_NB) != 0) {
      ::close(descriptor_);
      refuse(ErrorCode::storage, directory.string(),
             " is in use by another dmdcd; stop that one, or choose another --data-dir");
    }
  }
  DirectoryLock(const DirectoryLock&) = delete;
  DirectoryLock& operator=(const DirectoryLock&) = delete;
  ~DirectoryLock() { ::close(descriptor_); }

 private:
  int descriptor_;
};

// A stream's later records may be in an `Overflow`. Its record 0 then holds that file's name, and
// goes with the other records at a checkpoint or a deletion.
class SqliteStore : public Store {
 public:
  SqliteStore(const std::filesystem::path& directory, bool power_safe, std::size_t history_length)
      : directory_(directory),
        power_safe_(power_safe),
        lock_(directory),
        database_(directory / "dmdcd.sqlite"),
        spare_(directory / "spare"),
        history_length_(static_cast<std::int64_t>(history_length)) {
    const std::int64_t format = database_.whole("PRAGMA user_version");
    const bool is_new = database_.whole("SELECT count(*) FROM sqlite_master") == 0;
    if (!is_new && database_.whole("PRAGMA application_id") != application_id) {
      refuse(ErrorCode::storage, "dmdcd.sqlite in ", directory.string(),
             " belongs to another program; choose another --data-dir");
    }
    if (std::cmp_greater(format, storage_format))
      throw NewerFormat(static_cast<std::uint64_t>(format));
    if (is_new) database_.run(text("PRAGMA page_size = ", page_bytes));
    database_.run("PRAGMA journal_mode = WAL");
    database_.run(power_safe ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
    database_.run("PRAGMA journal_size_limit = 67108864");
    // The spare space has to be enough to move the write-ahead log into the database.
    database_.run(text("PRAGMA wal_autocheckpoint = ",
                       std::max<std::uintmax_t>(1, spare_.size() / 2 / page_bytes)));
    database_.run("PRAGMA secure_delete = FAST");
    database_.run("PRAGMA temp_store = MEMORY");
    if (!is_new) find_overflows();
    if (std::cmp_equal(format, storage_format) && !is_new) {
      recent_.create_table();
      return;
    }
    // Before anything is written in this format, so that an earlier release refuses the store.
    database_.transaction([&] {
      if (is_new) create_tables();
      recent_.create_table();
      database_.run(text("PRAGMA user_version = ", storage_format));
    });
  }

  ~SqliteStore() override {
    for (const auto& [stream, used] : used_overflows_) used.remove();
  }

  bool takes_overflow() const override {
    std::error_code error;
    return !power_safe_ && file_size_limit() >= room_for_overflow &&
           std::filesystem::space(directory_, error).available >= room_for_overflow && !error;
  }

  bool has_overflow(const std::string& stream) const override {
    return overflows_.contains(stream);
  }

  void commit(std::span<Write> writes) override {
    // A checkpoint that is too large for the disk must fail no snapshot, and a snapshot no
    // deletion.
    const auto goes_alone = [this](const Write& write) {
      return ends_journal(write) || goes_to_overflow(write);
    };
    while (!writes.empty()) {
      const std::span<Write> group = next_group(writes, goes_alone);
      try {
        const Write& first = group.front();
        if (goes_to_overflow(first)) {
          overflow(first);
        } else {
          transact(group);
        }
        if (ends_journal(first)) drop_overflow(first);
      } catch (...) {
        named_.clear();
        for (Write& write : group) write.error = current_error();
      }
      writes = writes.subspan(group.size());
    }
  }

  std::vector<Write> trial_writes() const override {
    return {{.kind = Write::Kind::record, .stream = trial_stream, .number = 1, .bytes = "?"},
            {.kind = Write::Kind::remove, .stream = trial_stream}};
  }

  std::vector<std::string> past_spectra(const std::string& stream, double from, double to,
                                        std::size_t limit) override {
    std::vector<std::string> entries;
    database_.run(
        "SELECT entry FROM history WHERE stream = ? AND time BETWEEN ? AND ? ORDER BY number DESC "
        "LIMIT ?",
        {stream, from, to, static_cast<std::int64_t>(limit)},
        [&](const Database::Row& row) { entries.emplace_back(row.bytes(0)); });
    std::ranges::reverse(entries);
    return entries;
  }

  std::vector<std::string> streams() override { return names(false); }
  std::vector<std::string> damaged() override { return names(true); }

  std::optional<std::string> load(const std::string& stream, const Replay& replay) override {
    std::int64_t number = 0;
    std::string checkpoint;
    database_.run("SELECT number, bytes FROM checkpoints WHERE stream = ? ORDER BY part", {stream},
                  [&](const Database::Row& row) {
                    number = row.whole(0);
                    checkpoint += row.bytes(1);
                  });
    if (number != 0)
      replay(Write::Kind::checkpoint, static_cast<std::uint64_t>(number),
             std::exchange(checkpoint, {}));
    const Replay counted = [&](Write::Kind kind, std::uint64_t next, std::string_view bytes) {
      number = static_cast<std::int64_t>(next);
      replay(kind, next, bytes);
    };
    recent_.refresh();
    database_.run(
        "SELECT number, bytes FROM journal WHERE stream = ? AND number > ? AND number < ? ORDER BY "
        "number",
        {stream, number, recent_.first_number(stream)}, [&](const Database::Row& row) {
          RecentRecords::replay_row(row.whole(0), row.bytes(1), counted);
        });
    recent_.replay(stream, counted);
    const auto found = overflows_.find(stream);
    if (found == overflows_.end()) return std::nullopt;
    return found->second.read(static_cast<std::uint64_t>(number),
                              [&](std::uint64_t next, std::string_view bytes) {
                                replay(Write::Kind::record, next, bytes);
                              });
  }

  std::string set_aside(const std::string& stream) override {
    const std::string name = aside_name(stream);
    transaction([&] {
      recent_.file(stream);
      for (const char* table : tables)
        database_.run(text("UPDATE ", table, " SET stream = ? WHERE stream = ?"), {name, stream});
    });
    if (auto moved = overflows_.extract(stream))
      overflows_.emplace(name, std::move(moved.mapped()));
    return name;
  }

 private:
  static constexpr std::array<const char*, 3> tables = {"journal", "checkpoints", "history"};

  static bool is_deletion(const Write& write) {
    return write.kind == Write::Kind::remove && write.stream != trial_stream;
  }

  static bool ends_journal(const Write& write) {
    return write.kind == Write::Kind::checkpoint || is_deletion(write);
  }

  bool goes_to_overflow(const Write& write) const {
    return write.kind == Write::Kind::record && (write.overflows || has_overflow(write.stream));
  }

  void overflow(const Write& write) {
    auto found = overflows_.find(write.stream);
    if (found == overflows_.end()) {
      auto used = used_overflows_.extract(write.stream);
      if (used) used.mapped().recycle();
      Overflow fresh = used ? used.mapped() : Overflow(directory_ / Overflow::new_name());
      fresh.create();
      found = overflows_.emplace(write.stream, std::move(fresh)).first;
    }
    if (!named_.contains(write.stream)) {
      const std::string name = found->second.file().filename();
      limit_growth();
      transaction([&] {
        recent_.file(write.stream, static_cast<std::int64_t>(write.number));
        database_.run("DELETE FROM journal WHERE stream = ? AND number >= ?",
                      {write.stream, static_cast<std::int64_t>(write.number)});
        make({.stream = write.stream, .bytes = name});
      });
      named_.insert(write.stream);
    }
    found->second.append(write.number, write.bytes);
  }

  void drop_overflow(const Write& end) {
    named_.erase(end.stream);
    used_overflows_.insert(overflows_.extract(end.stream));
    if (end.overflows) return;
    if (const auto used = used_overflows_.extract(end.stream)) used.mapped().remove();
  }

  // Also removes those that a crash left behind.
  void find_overflows() {
    std::set<std::string> names;
    database_.run("SELECT stream, bytes FROM journal WHERE number = 0", {},
                  [&](const Database::Row& row) {
                    if (!Overflow::is_name(row.bytes(1))) return;
                    names.emplace(row.bytes(1));
                    overflows_.emplace(row.bytes(0), directory_ / row.bytes(1));
                  });
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator(directory_, ignored)) {
      const std::string name = entry.path().filename();
      if (Overflow::is_name(name) && !names.contains(name)) Overflow(entry.path()).remove();
    }
  }

  void transaction(const std::function<void()>& work) {
    recent_.refresh();
    try {
      database_.transaction(work);
    } catch (...) {
      recent_.doubt();
      throw;
    }
  }

  void transact(std::span<const Write> group) {
    const auto is_recent = [&](const Write& write) {
      return write.kind == Write::Kind::record && write.bytes.size() <= RecentRecords::longest &&
             (group.size() >= many_writes || recent_.holds(write.stream));
    };
    const auto work = [&] {
      transaction([&] {
        if (!is_deletion(group.front())) recent_.tidy();
        for (const Write& write : group) is_recent(write) ? recent_.add(write) : make(write);
      });
    };
    limit_growth();
    if (!is_deletion(group.front())) {
      work();
    } else if (!finds_room(work)) {
      spare_.release();
      spare_used_ = true;
      const bool done = finds_room(work);
      finds_room([this] { database_.run("PRAGMA wal_checkpoint(RESTART)"); });
      if (!done) work();
    }
  }

  static bool finds_room(const std::function<void()>& work) {
    try {
      work();
      return true;
    } catch (const StoreFault&) {
      return false;
    }
  }

  // The write-ahead log can be used again only when all of its pages have gone into the database.
  // So that a deletion always finds room there, the database gets no pages that it could not take.
  void limit_growth() {
    if (spare_used_ && spare_.try_take()) spare_used_ = false;
    // SQLite raises a limit that is too low to the present size.
    const auto limit = static_cast<std::int64_t>(std::clamp<std::uintmax_t>(
        spare_used_ ? 0 : file_size_limit() / page_bytes, 1, most_pages));
    if (limit != page_limit_) database_.run_once(text("PRAGMA max_page_count = ", limit));
    page_limit_ = limit;
  }

  void create_tables() {
    database_.run(
        "CREATE TABLE journal (stream TEXT NOT NULL, number INTEGER NOT NULL, bytes BLOB NOT NULL, "
        "PRIMARY KEY (stream, number))");
    database_.run(
        "CREATE TABLE checkpoints (stream TEXT NOT NULL, part INTEGER NOT NULL, number INTEGER NOT "
        "NULL, bytes BLOB NOT NULL, PRIMARY KEY (stream, part))");
    database_.run(
        "CREATE TABLE history (stream TEXT NOT NULL, number INTEGER NOT NULL, time REAL NOT NULL, "
        "entry TEXT NOT NULL, PRIMARY KEY (stream, number))");
    database_.run(text("PRAGMA application_id = ", application_id));
  }

  void make(const Write& write) {
    const std::string_view stream = write.stream;
    const std::string_view bytes = write.bytes;
    const auto number = static_cast<std::int64_t>(write.number);
    switch (write.kind) {
      case Write::Kind::record:
        recent_.file(write.stream, number);
        // A record whose commit was reported as failed may be there all the same.
        if (bytes.size() <= checkpoint_part) {
          database_.run("INSERT OR REPLACE INTO journal VALUES (?, ?, ?)",
                        {stream, number, Database::Blob{bytes}});
        } else {
          database_.run("INSERT OR REPLACE INTO journal VALUES (?, ?, zeroblob(?))",
                        {stream, number, std::ssize(bytes)});
          database_.fill_blob("journal", "bytes", bytes);
        }
        break;
      case Write::Kind::checkpoint:
        recent_.file(write.stream, 0);
        database_.run("DELETE FROM journal WHERE stream = ? AND number <= ?", {stream, number});
        database_.run("DELETE FROM checkpoints WHERE stream = ?", {stream});
        for (std::size_t start = 0; start < bytes.size(); start += checkpoint_part) {
          database_.run("INSERT INTO checkpoints VALUES (?, ?, ?, ?)",
                        {stream, static_cast<std::int64_t>(start / checkpoint_part), number,
                         Database::Blob{bytes.substr(start, checkpoint_part)}});
        }
        break;
      case Write::Kind::past_spectrum:
        database_.run(
            "INSERT INTO history SELECT ?1, ifnull(max(number), 0) + 1, ?2, ?3 FROM history WHERE "
            "stream = ?1",
            {stream, write.time, bytes});
        database_.run(
            "DELETE FROM history WHERE stream = ?1 AND number <= (SELECT max(number) FROM history "
            "WHERE stream = ?1) - ?2",
            {stream, history_length_});
        break;
      case Write::Kind::remove:
        recent_.erase(write.stream);
        for (const char* table : tables)
          database_.run(text("DELETE FROM ", table, " WHERE stream = ?"), {stream});
        break;
    }
  }

  std::vector<std::string> names(bool set_aside) {
    recent_.refresh();
    std::vector<std::string> found = recent_.streams();
    database_.run("SELECT stream FROM journal UNION SELECT stream FROM checkpoints", {},
                  [&](const Database::Row& row) {
                    if (!recent_.holds(std::string(row.bytes(0)))) found.emplace_back(row.bytes(0));
                  });
    std::erase_if(found, [&](const std::string& name) { return is_aside(name) != set_aside; });
    std::ranges::sort(found);
    return found;
  }

  const std::filesystem::path directory_;
  const bool power_safe_;
  DirectoryLock lock_;
  Database database_;
  RecentRecords recent_{database_};
  SpareSpace spare_;
  std::map<std::string, Overflow> overflows_;
  // Those that a checkpoint has replaced, while their burst goes on. Only the same stream uses one
  // again, so the numbers tell whether what a power cut leaves in it follows the database.
  std::map<std::string, Overflow> used_overflows_;
  // Those whose record 0 is known to be there. After a commit that was reported as failed, none is.
  std::set<std::string> named_;
  bool spare_used_ = false;
  std::int64_t page_limit_ = most_pages;
  std::int64_t history_length_;
};

}  // namespace

std::unique_ptr<Store> open_sqlite_store(const std::string& directory, bool power_safe,
                                         std::size_t history_length) {
  return std::make_unique<SqliteStore>(directory, power_safe, history_length);
}

}  // namespace dmdc
