#pragma once

#include <limits>
#include <map>
#include <unordered_map>

#include "server/storage/sqlite.hpp"
#include "server/storage/store.hpp"

namespace dmdc {

/// The latest small records of many streams, in the table `recent`, in the order of their coming.
///
/// The table `journal` is indexed by stream, so a record for each of ten thousand streams would
/// change as many of its pages. Here they share a few. Later a stream's records are filed there as
/// one *bundle*, under the number of the first. A row of `recent` with the number 0 then voids that
/// stream's earlier rows, until all of them are deleted from the front.
///
/// What changes the tables is called within a transaction.
class RecentRecords {
 public:
  /// A longer record gains nothing here.
  static constexpr std::size_t longest = 2048;

  explicit RecentRecords(Database& database) : database_(database) {}

  void create_table();
  /// Reads the table, unless memory is known to match it. It comes before all that follows.
  void refresh();
  /// After a transaction that failed.
  void doubt() { is_fresh_ = is_fresh_ && !is_touched_; }

  bool holds(const std::string& stream) const { return streams_.contains(stream); }
  std::vector<std::string> streams() const;
  /// The number of the stream's first record here, or one that is larger than any.
  std::int64_t first_number(const std::string& stream) const;
  void replay(const std::string& stream, const Replay& replay) const;

  void add(const Write& record);
  /// Moves the stream's records to the journal, but for those from `end` on.
  void file(const std::string& stream, std::int64_t end = no_number);
  /// Deletes the stream's records, and needs no room for that.
  void erase(const std::string& stream);
  /// Files the streams that have waited longest until few enough records are left.
  void tidy();

  /// Replays a row of the journal, which is one record or a bundle.
  static void replay_row(std::int64_t number, std::string_view bytes, const Replay& replay);

 private:
  static constexpr std::int64_t no_number = std::numeric_limits<std::int64_t>::max();

  struct Entry {
    std::int64_t id = 0, number = 0;
    std::string bytes;
  };

  void note(const std::string& stream, Entry entry);
  std::vector<Entry> take(const std::string& stream);
  void insert(const std::string& stream, std::int64_t number, std::string_view bytes);

  Database& database_;
  std::unordered_map<std::string, std::vector<Entry>> streams_;
  std::map<std::int64_t, std::string> by_first_id_;
  std::size_t bytes_ = 0;
  std::int64_t last_id_ = 0;
  std::int64_t deleted_to_ = 0;  // No row has a lower id.
  bool is_fresh_ = false;
  bool is_touched_ = false;  // Since `refresh`.
};

}  // namespace dmdc
