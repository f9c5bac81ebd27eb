#include "server/cluster/partition.hpp"

#include <xxhash.h>

#include "core/support/bytes.hpp"
#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/cluster/members.hpp"
#include "server/storage/format.hpp"
#include "server/stream/job.hpp"

namespace dmdc {
namespace {

// What comes before a message's part of a batch. A claim is an empty batch.
struct Header {
  static constexpr std::size_t size = 24;

  static Header of(std::string_view message) {
    Header header;
    ByteReader reader(message);
    reader(header.opens_batch, header.closes_batch, header.log_start);
    return header;
  }

  std::string before(std::string_view part) const {
    std::string message;
    message.reserve(size + part.size());
    ByteWriter writer(message);
    writer(opens_batch, closes_batch, log_start);
    return message += part;
  }

  bool opens_batch = false;
  bool closes_batch = false;
  // No message before this one is needed any more.
  std::uint64_t log_start = 0;
};

// A message costs a new owner about as much to read as this many bytes do.
constexpr std::size_t cost_of_message = 4096;
// The log is cleaned when it has grown by this much more than its checkpoints take.
constexpr std::size_t cleaning_slack = 4 * mebibyte;

void put_write(ByteWriter& writer, Write::Kind kind, const std::string& stream,
               std::uint64_t number, double time, const std::string& bytes) {
  writer(static_cast<int>(kind), stream, number, time, bytes);
}

std::vector<Write> decode_batch(std::string_view batch) {
  std::vector<Write> writes;
  for (ByteReader reader(batch); !reader.at_end();) {
    Write& write = writes.emplace_back();
    int kind = 0;
    reader(kind, write.stream, write.number, write.time, write.bytes);
    require_intact(kind >= 0 && kind <= static_cast<int>(Write::Kind::remove), "kind of write");
    write.kind = static_cast<Write::Kind>(kind);
  }
  return writes;
}

// The first message that is needed, as the last one gives it.
std::uint64_t start_of(Log& log, Log::Span span) {
  if (span.last < span.first) return span.first;
  std::string last;
  log.read({.first = span.last, .last = span.last},
           [&](std::uint64_t /*number*/, std::string_view data) { last = data; });
  try {
    const std::uint64_t start = Header::of(last).log_start;
    require_intact(start <= span.last, "start of the log");
    if (start >= span.first) return start;
    log::error(text("NATS has lost messages ", start, " to ", span.first - 1,
                    " of a partition's log, so its streams may lack data"));
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the replay reports that message.
  }
  return span.first;
}

}  // namespace

std::size_t partition_of(std::string_view stream, std::size_t partitions) {
  stream = stream.substr(0, stream.find(' '));
  return XXH3_64bits(stream.data(), stream.size()) % partitions;
}

Error no_owner() {
  return {ErrorCode::unavailable,
          "the stream's partition has no owner, or NATS has no quorum; try again in a moment"};
}

Partition::Partition(Log log, std::size_t history_length)
    : log_(std::move(log)), history_length_(history_length) {
  const Log::Span span = log_.open();
  first_ = start_of(log_, span);
  last_sent_ = span.last;
  append("");
  claim_ = last_sent_;
  costs_.clear();
  cost_ = 0;
  replay_log({.first = first_, .last = claim_});
}

void Partition::replay_log(Log::Span span) {
  std::optional<std::uint64_t> start;
  std::string batch;
  log_.read(span, [&](std::uint64_t number, std::string_view data) {
    costs_.push_back(data.size() + cost_of_message);
    cost_ += costs_.back();
    try {
      // A batch that was never closed was never acknowledged.
      const Header header = Header::of(data);
      if (header.opens_batch) {
        start = number;
        batch.clear();
      }
      batch += data.substr(Header::size);
      if (!start || !header.closes_batch) return;
      for (Write& write : decode_batch(batch)) note(write, *start, true);
    } catch (const Error& damage) {
      log::error(text("message ", number, " of a partition's log is lost: ", damage.what()));
    }
    start.reset();
  });
}

// Takes account of a write that is in the batch that starts at message `number`.
void Partition::note(Write& write, std::uint64_t number, bool keep) {
  if (write.kind == Write::Kind::remove) {
    kept_.erase(write.stream);
  } else if (write.kind == Write::Kind::history) {
    const auto found = kept_.find(write.stream);
    if (found != kept_.end())
      found->second.past.add(write.time, std::move(write.bytes), history_length_);
  } else {
    Kept& kept = kept_.try_emplace(write.stream, Kept{.since = number, .past = {}, .unread = {}})
                     .first->second;
    if (write.kind == Write::Kind::checkpoint) {
      kept = {.since = number,
              .bytes = write.bytes.size(),
              .past = keep ? PastSpectra() : std::move(kept.past),
              .unread = {}};
      for (const auto& [time, entry] : kept.past.entries) kept.bytes += entry.size();
    }
    if (keep || is_aside(write.stream)) kept.unread.push_back(std::move(write));
  }
}

void Partition::commit(std::span<Write> writes) {
  try {
    if (!held()) throw no_owner();
    const std::uint64_t start = last_sent_ + 1;
    std::string batch;
    ByteWriter writer(batch);
    for (Write& write : writes) {
      put_write(writer, write.kind, write.stream, write.number, write.time, write.bytes);
      const bool replaces_all = write.kind == Write::Kind::checkpoint && !is_aside(write.stream);
      note(write, start, false);
      if (!replaces_all) continue;
      for (const auto& [time, entry] : kept_[write.stream].past.entries)
        put_write(writer, Write::Kind::history, write.stream, 0, time, entry);
    }
    append(batch);
  } catch (...) {
    if (!lost_.exchange(true))
      log::warn(text("a partition's write failed: ", current_error().what()));
    for (Write& write : writes) write.error = no_owner();
    return;
  }
  clean();
}

void Partition::append(std::string_view batch) {
  std::size_t sent = 0;
  do {
    const std::string_view part = batch.substr(sent, chunk_bytes);
    const Header header{.opens_batch = sent == 0,
                        .closes_batch = sent + part.size() == batch.size(),
                        .log_start = first_};
    const Clock::time_point asked = Clock::now();
    log_.append(header.before(part), last_sent_++);
    confirmed_ = asked;
    // Only now would a new owner know where to start.
    log_.trim(first_);
    costs_.push_back(part.size() + cost_of_message);
    cost_ += costs_.back();
    sent += part.size();
  } while (sent < batch.size());
}

void Partition::clean() {
  if (cost_ < cost_at_cleaning_ + cleaning_slack / 4) return;
  std::uint64_t needed = last_sent_;
  std::size_t live = 0;
  for (const auto& [name, kept] : kept_) {
    needed = std::min(needed, kept.since);
    live += kept.bytes;
  }
  for (; first_ < needed; ++first_, costs_.pop_front()) cost_ -= costs_.front();
  cost_at_cleaning_ = cost_;
  if (cost_ < 2 * live + cleaning_slack) return;

  std::vector<Write> copies;
  for (auto& [name, kept] : kept_) {
    if (kept.since > first_ + costs_.size() / 2 || std::exchange(kept.asked, true)) continue;
    if (is_aside(name)) {
      copies.push_back(kept.unread.front());
    } else {
      const std::scoped_lock lock(laggards_mutex_);
      laggards_.push_back(name);
    }
  }
  if (!copies.empty()) commit(copies);
}

std::vector<std::string> Partition::history(const std::string& stream, double from, double to,
                                            std::size_t limit) {
  const auto found = kept_.find(stream);
  return found == kept_.end() ? std::vector<std::string>()
                              : found->second.past.between(from, to, limit);
}

std::vector<std::string> Partition::names(bool aside) const {
  std::vector<std::string> found;
  for (const auto& [name, kept] : kept_) {
    if (is_aside(name) == aside) found.push_back(name);
  }
  return found;
}

void Partition::load(const std::string& stream, const Replay& replay) {
  for (const Write& write : kept_.at(stream).unread) replay(write.kind, write.number, write.bytes);
}

std::string Partition::set_aside(const std::string& stream) {
  std::array<Write, 2> writes = {{{.kind = Write::Kind::checkpoint, .stream = aside_name(stream)},
                                  {.kind = Write::Kind::remove, .stream = stream}}};
  const std::string name = writes[0].stream;
  ByteWriter writer(writes[0].bytes);
  for (const Write& write : kept_.at(stream).unread)
    put_write(writer, write.kind, stream, write.number, write.time, write.bytes);
  commit(writes);
  if (writes[1].error) throw StoreFault(writes[1].error->what());
  return name;
}

void Partition::finish_loading() {
  for (auto& [name, kept] : kept_) {
    if (!is_aside(name)) kept.unread = {};
  }
}

bool Partition::held() const { return !lost_ && Clock::now() < confirmed_.load() + lease; }

std::function<void(Clock::time_point)> Partition::confirm() {
  return [this, asked = Clock::now(),
          answer = std::make_shared<Bus::Answer>(log_.ask_span())](Clock::time_point deadline) {
    const std::optional<Log::Span> span = Log::span_of(answer->wait_until(deadline));
    if (span && span->last > last_sent_) lost_ = true;
    if (span && asked > confirmed_.load()) confirmed_ = asked;
  };
}

std::vector<std::string> Partition::take_laggards() {
  const std::scoped_lock lock(laggards_mutex_);
  return std::exchange(laggards_, {});
}

std::shared_ptr<Partition> ClusterStore::owned(std::size_t partition) const {
  const std::scoped_lock lock(mutex_);
  return owned_[partition];
}

void ClusterStore::set_owned(std::size_t partition, std::shared_ptr<Partition> store) {
  const std::scoped_lock lock(mutex_);
  owned_[partition] = std::move(store);
}

void ClusterStore::commit(std::span<Write> writes) {
  std::map<std::shared_ptr<Partition>, std::vector<Write*>> groups;
  for (Write& write : writes) {
    // In this order: a partition is taken back only after its old streams were withdrawn.
    const std::shared_ptr<Partition> partition = owned(partition_of(write.stream, owned_.size()));
    if (partition && !(write.withdrawn && *write.withdrawn)) {
      groups[partition].push_back(&write);
    } else {
      write.error = no_owner();
    }
  }
  // The partitions' round trips overlap.
  std::vector<std::future<void>> commits;
  commits.reserve(groups.size());
  for (const auto& group : groups) {
    commits.push_back(std::async(
        groups.size() > 1 ? std::launch::async | std::launch::deferred : std::launch::deferred,
        [&group] {
          std::vector<Write> together;
          together.reserve(group.second.size());
          for (Write* write : group.second)
            together.push_back({.kind = write->kind,
                                .stream = write->stream,
                                .number = write->number,
                                .bytes = std::move(write->bytes),
                                .time = write->time});
          group.first->commit(together);
          for (Write* write : group.second) write->error = together.front().error;
        }));
  }
  for (std::future<void>& commit : commits) commit.get();
}

std::vector<std::string> ClusterStore::history(const std::string& stream, double from, double to,
                                               std::size_t limit) {
  const std::shared_ptr<Partition> partition = owned(partition_of(stream, owned_.size()));
  if (!partition) throw no_owner();
  return partition->history(stream, from, to, limit);
}

}  // namespace dmdc
