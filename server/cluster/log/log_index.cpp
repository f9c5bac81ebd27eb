#include "server/cluster/log/log_index.hpp"

#include <utility>

#include "proto/request/limits.hpp"

namespace dmdc {
namespace {

// A message costs a new owner about as much to read as this many bytes do.
constexpr std::size_t cost_of_message = 4096;
// The log is long when it costs this much more than twice its checkpoints.
constexpr std::size_t cleaning_slack = 4 * mebibyte;

}  // namespace

void LogIndex::add_message(std::size_t bytes) {
  if (bytes > 0) last_ = first_ + lengths_.size();
  lengths_.push_back(bytes);
  cost_ += bytes + cost_of_message;
}

void LogIndex::note(Write& write, Span batch, bool keep) {
  if (write.kind == Write::Kind::remove) {
    streams.erase(write.stream);
    deletions_.push_back(batch);
    return;
  }
  if (write.kind == Write::Kind::past_spectrum && !streams.contains(write.stream)) return;
  StoredStream& stored = streams[write.stream];
  if (write.kind == Write::Kind::checkpoint) {
    // The history is written again after it, so a reader starts that afresh.
    stored = {.bytes = write.bytes.size(), .past = keep ? PastSpectra() : std::move(stored.past)};
    for (const auto& [time, entry] : stored.past.entries) stored.bytes += entry.size();
  }
  if (stored.batches.empty() || stored.batches.back() != batch) stored.batches.push_back(batch);
  if (write.kind == Write::Kind::past_spectrum) {
    stored.past.add(write.time, std::move(write.bytes), history_length_);
    return;
  }
  stored.last_change = batch.last;
  if (keep || is_aside(write.stream)) stored.unread.push_back(std::move(write));
}

bool LogIndex::has_grown() const { return cost_ >= cost_at_advance_ + cleaning_slack / 4; }

std::size_t LogIndex::advance() {
  std::uint64_t needed = last_;
  for (const auto& [name, stored] : streams)
    needed = std::min(needed, stored.batches.front().first);
  std::size_t passed = 0;
  for (; first_ < needed; ++first_, lengths_.pop_front()) {
    passed += lengths_.front();
    cost_ -= lengths_.front() + cost_of_message;
  }
  while (!deletions_.empty() && deletions_.front().first < first_) deletions_.pop_front();
  cost_at_advance_ = cost_;
  return passed;
}

LogIndex::Waste LogIndex::waste() const {
  std::vector<bool> needed(lengths_.size());
  const auto mark = [&](const auto& batches) {
    for (const Span& batch : batches) {
      for (std::uint64_t number = batch.first; number <= batch.last; ++number)
        needed[number - first_] = true;
    }
  };
  mark(deletions_);
  for (const auto& [name, stored] : streams) mark(stored.batches);
  Waste waste;
  for (std::uint64_t number = first_; number < last_; ++number) {
    const std::size_t length = lengths_[number - first_];
    if (needed[number - first_] || length == 0) continue;
    if (waste.spans.empty() || waste.spans.back().last + 1 < number)
      waste.spans.push_back({.first = number});
    waste.spans.back().last = number;
    waste.bytes += length;
  }
  return waste;
}

void LogIndex::forget(const Waste& erased) {
  for (const Span& span : erased.spans) {
    for (std::uint64_t number = span.first; number <= span.last; ++number)
      lengths_[number - first_] = 0;
  }
  cost_ -= erased.bytes;
  cost_at_advance_ = std::min(cost_at_advance_, cost_);
}

std::vector<std::string> LogIndex::ask_laggards() {
  std::size_t live = 0;
  for (const auto& [name, stored] : streams) live += stored.bytes;
  std::vector<std::string> laggards;
  if (cost_ < 2 * live + cleaning_slack) return laggards;
  for (auto& [name, stored] : streams) {
    if (stored.batches.front().first <= first_ + lengths_.size() / 2 &&
        !std::exchange(stored.asked, true))
      laggards.push_back(name);
  }
  return laggards;
}

}  // namespace dmdc
