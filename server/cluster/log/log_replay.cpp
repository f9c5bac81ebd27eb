#include "server/cluster/log/log_replay.hpp"

#include "core/support/bytes.hpp"

namespace dmdc {
namespace {

class Replayer {
 public:
  Replayer(const LogNotes& notes, LogContents& contents) : notes_(notes), contents_(contents) {}

  void take(std::uint64_t number, std::optional<std::string_view> data) {
    contents_.index.add_message(data.value_or("").size());
    if (!data) {
      opened_.reset();
      if (!notes_.explains(number)) lose(number);
      return;
    }
    try {
      // A batch that was never closed was never acknowledged.
      const MessageHeader header = MessageHeader::of(*data);
      if (header.opens_batch) {
        opened_ = number;
        batch_.clear();
      }
      if (!opened_) return;
      batch_ += data->substr(MessageHeader::size);
      if (!header.closes_batch) return;
      for (Write& write : decode_batch(batch_)) note(write, {.first = *opened_, .last = number});
    } catch (const Error&) {
      lose(number);
    }
    opened_.reset();
  }

 private:
  void lose(std::uint64_t number) {
    std::vector<Span>& lost = contents_.lost;
    if (lost.empty() || lost.back().last + 1 < number) lost.push_back({.first = number});
    lost.back().last = number;
  }

  void note(Write& write, Span batch) {
    const auto deletion = notes_.deleted.find(write.stream);
    if (deletion != notes_.deleted.end() && batch.first <= deletion->second) {
      contents_.deleted.insert(*deletion);
    } else {
      contents_.deleted.erase(write.stream);
      contents_.index.note(write, batch, true);
    }
  }

  const LogNotes& notes_;
  LogContents& contents_;
  std::optional<std::uint64_t> opened_;
  std::string batch_;
};

}  // namespace

std::uint64_t find_start(Log& log, Span span) {
  const std::uint64_t noted = std::max<std::uint64_t>(1, log.notes().start);
  for (std::uint64_t number = span.last; number >= std::max(span.first, noted); --number) {
    const std::optional<std::string> data = log.get(number);
    try {
      if (!data) continue;
      const std::uint64_t start = MessageHeader::of(*data).log_start;
      require_intact(start <= number, "start of the log");
      return std::max(start, noted);
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the replay reports that message.
    }
  }
  return noted;
}

LogContents replay_log(Log& log, std::uint64_t start, Span span, std::size_t history_length) {
  std::uint64_t needed = start;
  while (needed < span.first && log.notes().explains(needed)) ++needed;
  const bool head_lost = needed < span.first && !log.search(needed);
  const std::uint64_t first = head_lost ? span.first : needed;
  LogContents contents{.index = LogIndex(first, history_length)};
  if (head_lost) contents.lost.push_back({.first = needed, .last = span.first - 1});
  Replayer replayer(log.notes(), contents);
  log.read({.first = first, .last = span.last},
           [&](std::uint64_t number, std::optional<std::string_view> data) {
             replayer.take(number, data);
           });
  return contents;
}

}  // namespace dmdc
