#pragma once

// How a partition's log holds writes. All of this is part of the stored format.
//
// A commit is a batch of writes. A batch is cut into parts, and each message of the log is a header
// and one part. A claim is an empty batch.

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "server/storage/store.hpp"

namespace dmdc {

/// The partition that a stream, or what was set aside of it, belongs to. All templates share one.
std::size_t partition_of(std::string_view stream, std::size_t partitions);

/// The messages from `first` to `last`, which is none if `last` is less.
struct Span {
  std::uint64_t first = 0, last = 0;

  bool operator==(const Span&) const = default;
};

/// What a log says of itself, in JetStream's description of it. Unlike a message, that can be
/// written while JetStream's store is full.
struct LogNotes {
  /// JetStream takes no longer description.
  static constexpr std::size_t longest = 4096;

  /// What is missing or unreadable counts as 0, or as empty.
  static LogNotes of(std::string_view description);
  std::string description() const;

  bool explains(std::uint64_t absent_message) const;
  /// The list of gaps has a maximum length. Past that, the closest are joined.
  void add_gaps(std::span<const Span> more);

  std::uint64_t format = 0;
  std::size_t partitions = 0;
  /// No message before this one is needed any more.
  std::uint64_t start = 0;
  /// Messages that are known to be absent, in order.
  std::vector<Span> gaps{};
  /// Streams that were deleted when no message could be added. Each has the last message then.
  std::map<std::string, std::uint64_t> deleted{};
};

struct MessageHeader {
  static constexpr std::size_t size = 24;

  /// Throws `Error` if the message is too short, or damaged.
  static MessageHeader of(std::string_view message);
  /// The message of this header and `part`.
  std::string before(std::string_view part) const;

  bool opens_batch = false;
  bool closes_batch = false;
  std::uint64_t log_start = 0;  ///< No message before this one is needed any more.
};

void add_to_batch(std::string& batch, const Write& write);
/// Throws `Error` if it is damaged.
std::vector<Write> decode_batch(std::string_view batch);

}  // namespace dmdc
