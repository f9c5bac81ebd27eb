#pragma once

// What is stored, as bytes. A record or checkpoint is its format version, its number in the
// journal, its content, and an XXH3 checksum of those. Every format keeps the version first and
// the checksum last, since that is how an earlier release tells newer data from damage.

#include <functional>
#include <span>
#include <stdexcept>

#include "core/ingest/checkpoint.hpp"
#include "server/state/stream_state.hpp"

namespace dmdc {

/// The data are sound, but a later release wrote them.
class NewerFormat : public std::runtime_error {
 public:
  explicit NewerFormat(std::uint64_t found);
};

std::string encode_record(std::uint64_t number, std::span<const Change> changes);
/// `number` is that of the last record that `state` includes.
std::string encode_checkpoint(std::uint64_t number, const StreamState& state);

/// These throw `NewerFormat`, or `Error` if the bytes are damaged or are not those of `number`.
std::vector<Change> decode_record(std::uint64_t number, std::string_view bytes);
/// `judge` sees the config in force before the stream is allocated, and may throw.
StreamState decode_checkpoint(std::uint64_t number, std::string_view bytes,
                              const std::function<void(const Config&)>& judge = {});

/// What a record or checkpoint begins with.
struct RecordHead {
  std::uint64_t format = 0, number = 0;
};
RecordHead head_of(std::string_view sealed);

/// The checksum that a record or checkpoint ends with.
std::uint64_t checksum_of(std::string_view sealed);
bool is_sealed(std::string_view bytes);
/// Appends the checksum of `bytes` to them.
void seal(std::string& bytes);

}  // namespace dmdc
