#pragma once

// How letters travel as messages of NATS. A message is a list of chunks. Each chunk has its sender,
// its place in its letter, the count of that letter's chunks, and its bytes.

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace dmdc {

struct Chunk {
  std::string from;
  std::uint64_t index = 0, count = 0;
  std::string bytes;
};

/// Long letters are cut into chunks of `chunk_bytes`. With `bundle`, short ones share a message of
/// about that size, since a message costs NATS far more than its bytes do.
std::vector<std::string> messages_of(const std::string& from, std::span<const std::string> letters,
                                     std::size_t chunk_bytes, bool bundle);
/// Throws `Error` if the message is damaged.
std::vector<Chunk> chunks_in(std::string_view message);

}  // namespace dmdc
