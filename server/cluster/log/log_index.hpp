#pragma once

#include <deque>
#include <map>

#include "server/cluster/log/log_format.hpp"
#include "server/storage/past_spectra.hpp"

namespace dmdc {

/// What a partition's log holds, and which of its messages are still needed. It does no I/O.
class LogIndex {
 public:
  struct StoredStream {
    std::vector<Span> batches{};    ///< Those that it needs, in order.
    std::size_t bytes = 0;          ///< Of its latest checkpoint, history included.
    std::uint64_t last_change = 0;  ///< The last message of its latest record or checkpoint.
    PastSpectra past{};
    std::vector<Write> unread{};
    bool asked = false;  ///< For a checkpoint.
  };

  struct Waste {
    std::vector<Span> spans;
    std::size_t bytes = 0;
  };

  LogIndex(std::uint64_t first, std::size_t history_length)
      : history_length_(history_length), first_(first) {}

  /// The first message that may be needed.
  std::uint64_t first() const { return first_; }
  /// The last that exists, or 0. It is never let go, since JetStream could then reuse its number.
  std::uint64_t last() const { return last_; }
  /// Takes the length of the next message, which is 0 if that is absent.
  void add_message(std::size_t bytes);
  /// Takes account of a write. With `keep`, it is kept in `unread`.
  void note(Write& write, Span batch, bool keep);

  /// Whether enough has been written since `advance` for another to be worth its time.
  bool has_grown() const;
  /// Moves `first` up to the oldest batch that is needed, and returns the bytes that it passed.
  std::size_t advance();
  /// The messages from `first` on that nothing needs.
  Waste waste() const;
  void forget(const Waste& erased);
  /// If the log is long, the streams that hold its start back and have not yet been asked to move.
  std::vector<std::string> ask_laggards();

  std::map<std::string, StoredStream> streams;

 private:
  std::size_t history_length_;
  std::uint64_t first_;
  std::uint64_t last_ = 0;
  std::deque<std::size_t> lengths_;  // Of each message from `first_` on.
  // A deletion is needed for as long as older messages of its stream may remain.
  std::deque<Span> deletions_;
  std::size_t cost_ = 0;
  std::size_t cost_at_advance_ = 0;
};

}  // namespace dmdc
