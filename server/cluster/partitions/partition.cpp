#include "server/cluster/partitions/partition.hpp"

#include <utility>

#include "core/support/text.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"
#include "server/cluster/log/log_replay.hpp"

namespace dmdc {
namespace {

// A write this long shares its batch with no other, so that its messages go when its stream does.
constexpr std::size_t long_write = 32 << 10;
// While there is room, less waste than this is left to the usual trimming.
constexpr std::size_t waste_worth_erasing = 64 << 10;
// A new leader may at first show a shorter log than there is. It does not for this many answers.
constexpr int most_short_answers = 3;
constexpr std::size_t most_names_logged = 10;

bool goes_alone(const Write& write) {
  return write.kind == Write::Kind::remove || write.bytes.size() >= long_write;
}

}  // namespace

Error no_owner() {
  return {ErrorCode::unavailable,
          "the stream's partition has no owner, or NATS has no quorum; try again in a moment"};
}

Partition::Partition(Log log, LogMark known, PartitionContext& context)
    : log_(std::move(log)), context_(context), index_(0, 0), epoch_(known.epoch) {
  const Span span = log_.open();
  last_sent_ = span.last;
  // After a loss, numbers are used again, and the notes must not speak of the new messages.
  LogNotes notes = log_.notes();
  notes.start = std::min(notes.start, span.last + 1);
  for (auto& [stream, last] : notes.deleted) last = std::min(last, span.last);
  if (notes.description() != log_.notes().description()) log_.write_notes(notes, span.last);
  log_.apply_size_limit(span.last);

  // If there is no room for the claim, the first write that succeeds keeps an old owner out.
  const std::uint64_t start = find_start(log_, span);
  index_ = LogIndex(start, 0);
  claim_ = span.last + 1;
  send(true, true, "");
  // Now, since the claims of attempts that fail later could make up for what is missing.
  if (span.last < known.last) {
    ++epoch_;
    report_loss(text("it ends at message ", span.last, ", but had reached message ", known.last,
                     ". Any of its streams may lack acknowledged writes"));
  }
  {
    context_.replays.acquire();
    const std::unique_ptr<PartitionContext, void (*)(PartitionContext*)> turn(
        &context_, [](PartitionContext* shared) { shared->replays.release(); });
    LogContents contents =
        replay_log(log_, start, {.first = span.first, .last = last_sent_}, context_.history_length);
    index_ = std::move(contents.index);
    deleted_ = std::move(contents.deleted);
    report_holes(contents.lost);
  }
  acknowledged_ = index_.last();
}

void Partition::report_loss(const std::string& what) {
  ++context_.losses;
  log::error(text("NATS has lost a part of the log ", log_.name(), ": ", what));
}

// A stream with a later record shows by itself whether one is missing, and is then set aside.
void Partition::report_holes(const std::vector<Span>& lost) {
  if (lost.empty()) return;
  std::uint64_t count = 0;
  for (const Span& span : lost) count += span.last - span.first + 1;
  std::string doubtful;
  std::size_t named = 0;
  for (const auto& [name, stored] : index_.streams) {
    if (is_aside(name) || stored.last_change > lost.back().last || named++ > most_names_logged)
      continue;
    doubtful += text(named > 1 ? ", " : ". These streams may lack their latest writes: ",
                     named > most_names_logged ? "and more" : name);
  }
  report_loss(text("no replica has ", counted(count, "message"), " from ", lost.front().first,
                   " to ", lost.back().last, doubtful));
  LogNotes notes = log_.notes();
  notes.add_gaps(lost);
  log_.write_notes(std::move(notes), last_sent_);
}

// Loses the partition if `work` fails, since it is then not known what the log holds.
void Partition::guarded(const std::function<void()>& work) {
  try {
    if (!held()) throw no_owner();
    work();
  } catch (...) {
    if (lease_.lose())
      log::warn(text("a write to the log ", log_.name(), " failed: ", current_error().what()));
  }
}

void Partition::commit(std::span<Write> writes) {
  for (Write& write : writes) write.error = no_owner();
  guarded([&] {
    bool deleted = false;
    while (!writes.empty()) {
      const std::span<Write> group = next_group(writes, goes_alone);
      const bool deletes = group.front().kind == Write::Kind::remove;
      std::optional<Error> refusal = write_batch(group);
      if (refusal && deletes) refusal = delete_without_room(group.front().stream);
      for (Write& write : group) write.error = refusal;
      deleted = deleted || deletes;
      writes = writes.subspan(group.size());
    }
    if (deleted || full_) {
      reclaim();
    } else if (index_.has_grown()) {
      index_.advance();
      move_laggards();
    }
  });
}

void Partition::probe() {
  guarded([this] {
    reclaim();
    if (full_) write_batch({});
  });
}

// Returns the refusal, if JetStream has no room.
std::optional<Error> Partition::write_batch(std::span<Write> writes) {
  if (!deleted_.empty()) {
    // First, since one of these names may be about to be used again.
    std::vector<Write> deletions;
    deletions.reserve(deleted_.size());
    for (const auto& [stream, last] : deleted_)
      deletions.push_back({.kind = Write::Kind::remove, .stream = stream});
    if (std::optional<Error> refusal = append(deletions)) return refusal;
    deleted_.clear();
  }
  return append(writes);
}

std::string Partition::encode(std::span<const Write> writes) const {
  std::string batch;
  for (auto write = writes.begin(); write != writes.end(); ++write) {
    add_to_batch(batch, *write);
    const auto stored = index_.streams.find(write->stream);
    if (write->kind != Write::Kind::checkpoint || stored == index_.streams.end()) continue;
    // A checkpoint replaces all that came before it, so the history is written again.
    for (const auto& [time, entry] : stored->second.past.entries)
      add_to_batch(batch, {.kind = Write::Kind::past_spectrum,
                           .stream = write->stream,
                           .bytes = entry,
                           .time = time});
    for (const Write& earlier : std::span(writes.begin(), write)) {
      if (earlier.kind == Write::Kind::past_spectrum && earlier.stream == write->stream)
        add_to_batch(batch, earlier);
    }
  }
  return batch;
}

std::optional<Error> Partition::append(std::span<Write> writes) {
  const std::string batch = encode(writes);
  const std::uint64_t first = last_sent_ + 1;
  std::size_t sent = 0;
  do {
    const std::string_view part = std::string_view(batch).substr(sent, log_.chunk_bytes());
    if (std::optional<Error> refusal = send(sent == 0, sent + part.size() == batch.size(), part))
      return refusal;
    sent += part.size();
  } while (sent < batch.size());
  for (Write& write : writes) index_.note(write, {.first = first, .last = last_sent_}, false);
  if (full_.exchange(false)) {
    log::info(text("the log ", log_.name(), " has room again"));
    for (auto& [name, stored] : index_.streams) stored.asked = false;
  }
  return std::nullopt;
}

std::optional<Error> Partition::send(bool opens_batch, bool closes_batch, std::string_view part) {
  const MessageHeader header{
      .opens_batch = opens_batch, .closes_batch = closes_batch, .log_start = index_.first()};
  const Clock::time_point asked = Clock::now();
  const std::optional<Log::Refusal> refusal = log_.append(header.before(part), last_sent_++);
  if (!refusal) {
    index_.add_message(MessageHeader::size + part.size());
    acknowledged_ = last_sent_.load();
    lease_.confirm(asked);
    // Only now would a new owner know where to start.
    log_.trim(index_.first());
    return std::nullopt;
  }
  if (refusal->left_gap) {
    index_.add_message(0);
    LogNotes notes = log_.notes();
    notes.add_gaps({{{.first = last_sent_, .last = last_sent_}}});
    log_.write_notes(std::move(notes), last_sent_);
  } else {
    --last_sent_;
  }
  if (!full_.exchange(true))
    log::error(text("the log ", log_.name(), " has no room: ", refusal->reason));
  return Error(ErrorCode::storage, text("JetStream has no room (", refusal->reason,
                                        "); delete a stream or raise that limit, then try again"));
}

std::optional<Error> Partition::delete_without_room(const std::string& stream) {
  LogNotes notes = log_.notes();
  notes.deleted = deleted_;
  notes.deleted[stream] = index_.last();
  // The rest is kept for the gaps, which may grow.
  if (LogNotes{.deleted = notes.deleted}.description().size() > LogNotes::longest / 2) {
    return Error(ErrorCode::storage,
                 "JetStream has no room even to record another deletion; raise --nats-max-bytes or "
                 "the limits of NATS a little, then try again");
  }
  log_.write_notes(notes, last_sent_);
  deleted_ = std::move(notes.deleted);
  index_.streams.erase(stream);
  return std::nullopt;
}

// Frees what nothing needs, now, without adding a message.
void Partition::reclaim() {
  const std::size_t passed = index_.advance();
  const LogIndex::Waste waste = index_.waste();
  if (passed + waste.bytes < (full_ ? 1 : waste_worth_erasing)) return;
  std::erase_if(deleted_,
                [this](const auto& deletion) { return deletion.second < index_.first(); });
  LogNotes notes = log_.notes();
  notes.start = index_.first();
  notes.deleted = deleted_;
  notes.add_gaps(waste.spans);
  log_.write_notes(std::move(notes), last_sent_);
  log_.erase(index_.first(), waste.spans);
  index_.forget(waste);
}

void Partition::move_laggards() {
  std::vector<Write> copies;
  for (const std::string& name : index_.ask_laggards()) {
    if (is_aside(name)) {
      copies.push_back(index_.streams.at(name).unread.front());
    } else {
      const std::scoped_lock lock(laggards_mutex_);
      laggards_.push_back(name);
    }
  }
  if (!copies.empty()) write_batch(copies);
}

std::vector<std::string> Partition::past_spectra(const std::string& stream, double from, double to,
                                                 std::size_t limit) {
  const auto found = index_.streams.find(stream);
  return found == index_.streams.end() ? std::vector<std::string>()
                                       : found->second.past.between(from, to, limit);
}

std::vector<std::string> Partition::names(bool aside) const {
  std::vector<std::string> found;
  for (const auto& [name, stored] : index_.streams) {
    if (is_aside(name) == aside) found.push_back(name);
  }
  return found;
}

std::optional<std::string> Partition::load(const std::string& stream, const Replay& replay) {
  for (const Write& write : index_.streams.at(stream).unread)
    replay(write.kind, write.number, write.bytes);
  return std::nullopt;
}

std::string Partition::set_aside(const std::string& stream) {
  std::array<Write, 2> writes = {{{.kind = Write::Kind::checkpoint, .stream = aside_name(stream)},
                                  {.kind = Write::Kind::remove, .stream = stream}}};
  const std::string name = writes[0].stream;
  for (const Write& write : index_.streams.at(stream).unread) add_to_batch(writes[0].bytes, write);
  // Loading the streams before this one may have taken longer than a lease.
  confirm()(Clock::now() + lease_length);
  std::optional<Error> failure = no_owner();
  guarded([&] { failure = write_batch(writes); });
  if (failure) throw StoreFault(failure->what());
  return name;
}

void Partition::finish_loading() {
  for (auto& [name, stored] : index_.streams) {
    if (!is_aside(name)) stored.unread = {};
  }
}

std::function<void(Clock::time_point)> Partition::confirm() {
  const std::uint64_t reached = acknowledged_;
  return [this, asked = Clock::now(), reached,
          answer = std::make_shared<Bus::Answer>(log_.ask_span())](Clock::time_point deadline) {
    const std::optional<Span> span = Log::span_of(answer->wait_until(deadline));
    if (!span) return;
    if (span->last >= reached) short_answers_ = 0;
    if (span->last > last_sent_ || (span->last < reached && ++short_answers_ > most_short_answers))
      lease_.lose();
    lease_.confirm(asked);
  };
}

std::vector<std::string> Partition::take_laggards() {
  const std::scoped_lock lock(laggards_mutex_);
  return std::exchange(laggards_, {});
}

}  // namespace dmdc
