#include "server/cluster/partition.hpp"

#include "core/support/bytes.hpp"
#include "core/support/text.hpp"
#include "proto/limits.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"
#include "server/cluster/log_format.hpp"

namespace dmdc {
namespace {

// A message costs a new owner about as much to read as this many bytes do.
constexpr std::size_t cost_of_message = 4096;
// The log is cleaned when it has grown by this much more than its checkpoints take.
constexpr std::size_t cleaning_slack = 4 * mebibyte;

// The first message that is needed, as the last one gives it.
std::uint64_t start_of(Log& log, Log::Span span) {
  if (span.last < span.first) return span.first;
  std::string last;
  log.read({.first = span.last, .last = span.last},
           [&](std::uint64_t /*number*/, std::string_view data) { last = data; });
  try {
    const std::uint64_t start = MessageHeader::of(last).log_start;
    require_intact(start <= span.last, "start of the log");
    if (start >= span.first) return start;
    log::error(text("NATS has lost messages ", start, " to ", span.first - 1,
                    " of a partition's log, so its streams may lack data"));
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the replay reports that message.
  }
  return span.first;
}

}  // namespace

Error no_owner() {
  return {ErrorCode::unavailable,
          "the stream's partition has no owner, or NATS has no quorum; try again in a moment"};
}

Partition::Partition(Log log, std::size_t history_length)
    : log_(std::move(log)), history_length_(history_length) {
  const Log::Span span = log_.open();
  first_ = start_of(log_, span);
  last_sent_ = span.last;
  send(true, true, "");
  claim_ = last_sent_;
  replay_log({.first = first_, .last = claim_});
}

void Partition::replay_log(Log::Span span) {
  std::optional<std::uint64_t> start;
  std::string batch;
  log_.read(span, [&](std::uint64_t number, std::string_view data) {
    count_message(data.size());
    try {
      // A batch that was never closed was never acknowledged.
      const MessageHeader header = MessageHeader::of(data);
      if (header.opens_batch) {
        start = number;
        batch.clear();
      }
      batch += data.substr(MessageHeader::size);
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
    streams_.erase(write.stream);
  } else if (write.kind == Write::Kind::past_spectrum) {
    const auto found = streams_.find(write.stream);
    if (found != streams_.end())
      found->second.past.add(write.time, std::move(write.bytes), history_length_);
  } else {
    StoredStream& stored =
        streams_.try_emplace(write.stream, StoredStream{.since = number, .past = {}, .unread = {}})
            .first->second;
    if (write.kind == Write::Kind::checkpoint) {
      stored = {.since = number,
                .bytes = write.bytes.size(),
                .past = keep ? PastSpectra() : std::move(stored.past),
                .unread = {}};
      for (const auto& [time, entry] : stored.past.entries) stored.bytes += entry.size();
    }
    if (keep || is_aside(write.stream)) stored.unread.push_back(std::move(write));
  }
}

void Partition::commit(std::span<Write> writes) {
  try {
    if (!held()) throw no_owner();
    const std::uint64_t start = last_sent_ + 1;
    std::string batch;
    for (Write& write : writes) {
      add_to_batch(batch, write);
      const bool replaces_all = write.kind == Write::Kind::checkpoint && !is_aside(write.stream);
      note(write, start, false);
      if (!replaces_all) continue;
      for (const auto& [time, entry] : streams_[write.stream].past.entries)
        add_to_batch(batch, {.kind = Write::Kind::past_spectrum,
                             .stream = write.stream,
                             .bytes = entry,
                             .time = time});
    }
    append(batch);
  } catch (...) {
    if (lease_.lose()) log::warn(text("a partition's write failed: ", current_error().what()));
    for (Write& write : writes) write.error = no_owner();
    return;
  }
  clean();
}

void Partition::append(std::string_view batch) {
  for (std::size_t sent = 0; sent < batch.size(); sent += chunk_bytes) {
    const std::string_view part = batch.substr(sent, chunk_bytes);
    send(sent == 0, sent + part.size() == batch.size(), part);
    count_message(part.size());
  }
}

void Partition::send(bool opens_batch, bool closes_batch, std::string_view part) {
  const MessageHeader header{
      .opens_batch = opens_batch, .closes_batch = closes_batch, .log_start = first_};
  const Clock::time_point asked = Clock::now();
  log_.append(header.before(part), last_sent_++);
  lease_.confirm(asked);
  // Only now would a new owner know where to start.
  log_.trim(first_);
}

void Partition::count_message(std::size_t bytes) {
  costs_.push_back(bytes + cost_of_message);
  cost_ += costs_.back();
}

void Partition::clean() {
  if (cost_ < cost_at_cleaning_ + cleaning_slack / 4) return;
  std::uint64_t needed = last_sent_;
  std::size_t live = 0;
  for (const auto& [name, stored] : streams_) {
    needed = std::min(needed, stored.since);
    live += stored.bytes;
  }
  for (; first_ < needed; ++first_, costs_.pop_front()) cost_ -= costs_.front();
  cost_at_cleaning_ = cost_;
  if (cost_ < 2 * live + cleaning_slack) return;

  std::vector<Write> copies;
  for (auto& [name, stored] : streams_) {
    if (stored.since > first_ + costs_.size() / 2 || std::exchange(stored.asked, true)) continue;
    if (is_aside(name)) {
      copies.push_back(stored.unread.front());
    } else {
      const std::scoped_lock lock(laggards_mutex_);
      laggards_.push_back(name);
    }
  }
  if (!copies.empty()) commit(copies);
}

std::vector<std::string> Partition::past_spectra(const std::string& stream, double from, double to,
                                                 std::size_t limit) {
  const auto found = streams_.find(stream);
  return found == streams_.end() ? std::vector<std::string>()
                                 : found->second.past.between(from, to, limit);
}

std::vector<std::string> Partition::names(bool aside) const {
  std::vector<std::string> found;
  for (const auto& [name, stored] : streams_) {
    if (is_aside(name) == aside) found.push_back(name);
  }
  return found;
}

void Partition::load(const std::string& stream, const Replay& replay) {
  for (const Write& write : streams_.at(stream).unread)
    replay(write.kind, write.number, write.bytes);
}

std::string Partition::set_aside(const std::string& stream) {
  std::array<Write, 2> writes = {{{.kind = Write::Kind::checkpoint, .stream = aside_name(stream)},
                                  {.kind = Write::Kind::remove, .stream = stream}}};
  const std::string name = writes[0].stream;
  for (const Write& write : streams_.at(stream).unread) add_to_batch(writes[0].bytes, write);
  commit(writes);
  if (writes[1].error) throw StoreFault(writes[1].error->what());
  return name;
}

void Partition::finish_loading() {
  for (auto& [name, stored] : streams_) {
    if (!is_aside(name)) stored.unread = {};
  }
}

std::function<void(Clock::time_point)> Partition::confirm() {
  return [this, asked = Clock::now(),
          answer = std::make_shared<Bus::Answer>(log_.ask_span())](Clock::time_point deadline) {
    const std::optional<Log::Span> span = Log::span_of(answer->wait_until(deadline));
    if (span && span->last > last_sent_) lease_.lose();
    if (span) lease_.confirm(asked);
  };
}

std::vector<std::string> Partition::take_laggards() {
  const std::scoped_lock lock(laggards_mutex_);
  return std::exchange(laggards_, {});
}

}  // namespace dmdc
