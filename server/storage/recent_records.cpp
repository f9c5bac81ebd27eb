#include "server/storage/recent_records.hpp"

#include "core/support/bytes.hpp"

namespace dmdc {
namespace {

// Memory holds this much of them. Ten thousand small streams then get bundles of about thirty.
constexpr std::size_t most_recent_bytes = 32 << 20;
// A stream that has fallen silent keeps no more rows than this from being deleted.
constexpr std::int64_t most_recent_rows = 500'000;
// A record begins with its format, which is never 0.
constexpr std::string_view bundle_mark{"\0\0\0\0\0\0\0\0", 8};

}  // namespace

void RecentRecords::create_table() {
  database_.run(
      "CREATE TABLE IF NOT EXISTS recent (id INTEGER PRIMARY KEY, stream TEXT NOT NULL, number "
      "INTEGER NOT NULL, bytes BLOB NOT NULL)");
}

void RecentRecords::refresh() {
  is_touched_ = false;
  if (is_fresh_) return;
  streams_.clear();
  by_first_id_.clear();
  bytes_ = 0;
  last_id_ = deleted_to_ = 0;
  database_.run("SELECT id, stream, number, bytes FROM recent ORDER BY id", {},
                [&](const Database::Row& row) {
                  const std::string stream(row.bytes(1));
                  last_id_ = row.whole(0);
                  if (row.whole(2) == 0) {
                    take(stream);
                  } else {
                    note(stream, {last_id_, row.whole(2), std::string(row.bytes(3))});
                  }
                });
  is_fresh_ = true;
}

std::vector<std::string> RecentRecords::streams() const {
  std::vector<std::string> names;
  names.reserve(streams_.size());
  for (const auto& [name, entries] : streams_) names.push_back(name);
  return names;
}

std::int64_t RecentRecords::first_number(const std::string& stream) const {
  return holds(stream) ? streams_.at(stream).front().number : no_number;
}

void RecentRecords::replay(const std::string& stream, const Replay& replay) const {
  if (!holds(stream)) return;
  for (const Entry& entry : streams_.at(stream))
    replay(Write::Kind::record, static_cast<std::uint64_t>(entry.number), entry.bytes);
}

void RecentRecords::add(const Write& record) {
  const auto number = static_cast<std::int64_t>(record.number);
  // A record whose commit was reported as failed may be there all the same.
  const auto held = streams_.find(record.stream);
  if (held != streams_.end() && held->second.back().number >= number) file(record.stream, number);
  insert(record.stream, number, record.bytes);
  note(record.stream, {last_id_, number, record.bytes});
}

void RecentRecords::file(const std::string& stream, std::int64_t end) {
  std::vector<Entry> entries = take(stream);
  if (entries.empty()) return;
  insert(stream, 0, "");
  std::erase_if(entries, [&](const Entry& entry) { return entry.number >= end; });
  if (entries.empty()) return;
  std::string bundle(bundle_mark);
  ByteWriter writer(bundle);
  for (const Entry& entry : entries) writer(entry.bytes);
  database_.run("INSERT OR REPLACE INTO journal VALUES (?, ?, ?)",
                {stream, entries.front().number, Database::Blob{bundle}});
}

void RecentRecords::erase(const std::string& stream) {
  for (const Entry& entry : take(stream))
    database_.run("DELETE FROM recent WHERE id = ?", {entry.id});
}

void RecentRecords::tidy() {
  const auto first_id = [&] {
    return streams_.empty() ? last_id_ + 1 : by_first_id_.begin()->first;
  };
  while (bytes_ > most_recent_bytes || last_id_ - first_id() > most_recent_rows)
    file(std::string(by_first_id_.begin()->second));
  if (last_id_ == 0 || first_id() == deleted_to_) return;
  is_touched_ = true;
  deleted_to_ = first_id();
  database_.run("DELETE FROM recent WHERE id < ?", {deleted_to_});
}

void RecentRecords::replay_row(std::int64_t number, std::string_view bytes, const Replay& replay) {
  auto next = static_cast<std::uint64_t>(number);
  if (!bytes.starts_with(bundle_mark)) return replay(Write::Kind::record, next, bytes);
  ByteReader reader(bytes.substr(bundle_mark.size()));
  std::string record;
  do {
    reader(record);
    replay(Write::Kind::record, next++, record);
  } while (!reader.at_end());
}

void RecentRecords::note(const std::string& stream, Entry entry) {
  std::vector<Entry>& entries = streams_[stream];
  if (entries.empty()) by_first_id_.emplace(entry.id, stream);
  bytes_ += entry.bytes.size();
  entries.push_back(std::move(entry));
}

std::vector<RecentRecords::Entry> RecentRecords::take(const std::string& stream) {
  auto held = streams_.extract(stream);
  if (!held) return {};
  is_touched_ = true;
  by_first_id_.erase(held.mapped().front().id);
  for (const Entry& entry : held.mapped()) bytes_ -= entry.bytes.size();
  return std::move(held.mapped());
}

void RecentRecords::insert(const std::string& stream, std::int64_t number, std::string_view bytes) {
  is_touched_ = true;
  database_.run("INSERT INTO recent VALUES (?, ?, ?, ?)",
                {++last_id_, stream, number, Database::Blob{bytes}});
}

}  // namespace dmdc
