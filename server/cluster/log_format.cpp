#include "server/cluster/log_format.hpp"

#include <xxhash.h>

#include "core/support/bytes.hpp"

namespace dmdc {

std::size_t partition_of(std::string_view stream, std::size_t partitions) {
  stream = stream.substr(0, stream.find(' '));
  return XXH3_64bits(stream.data(), stream.size()) % partitions;
}

MessageHeader MessageHeader::of(std::string_view message) {
  MessageHeader header;
  ByteReader reader(message);
  reader(header.opens_batch, header.closes_batch, header.log_start);
  return header;
}

std::string MessageHeader::before(std::string_view part) const {
  std::string message;
  message.reserve(size + part.size());
  ByteWriter writer(message);
  writer(opens_batch, closes_batch, log_start);
  return message += part;
}

void add_to_batch(std::string& batch, const Write& write) {
  ByteWriter writer(batch);
  writer(static_cast<int>(write.kind), write.stream, write.number, write.time, write.bytes);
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

}  // namespace dmdc
