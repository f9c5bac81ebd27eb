#pragma once

// How a partition's log holds writes. All of this is part of the stored format.
//
// A commit is a batch of writes. A batch is cut into parts, and each message of the log is a header
// and one part. A claim is an empty batch.

#include <string>
#include <string_view>
#include <vector>

#include "server/storage/store.hpp"

namespace dmdc {

/// The partition that a stream, or what was set aside of it, belongs to.
std::size_t partition_of(std::string_view stream, std::size_t partitions);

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
