#include "server/cluster/peers/bundles.hpp"

#include "core/support/bytes.hpp"

namespace dmdc {

std::vector<std::string> messages_of(const std::string& from, std::span<const std::string> letters,
                                     std::size_t chunk_bytes, bool bundle) {
  std::vector<std::string> messages;
  for (const std::string& letter : letters) {
    const std::size_t count = letter.size() / chunk_bytes + 1;
    for (std::size_t index = 0; index < count; ++index) {
      const std::string bytes = letter.substr(index * chunk_bytes, chunk_bytes);
      if (!bundle || messages.empty() || messages.back().size() + bytes.size() > chunk_bytes)
        messages.emplace_back();
      ByteWriter writer(messages.back());
      writer(from, index, count, bytes);
    }
  }
  return messages;
}

std::vector<Chunk> chunks_in(std::string_view message) {
  std::vector<Chunk> chunks;
  for (ByteReader reader(message); !reader.at_end();) {
    Chunk& chunk = chunks.emplace_back();
    reader(chunk.from, chunk.index, chunk.count, chunk.bytes);
  }
  return chunks;
}

}  // namespace dmdc
