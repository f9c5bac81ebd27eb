#pragma once

#include <cstddef>

namespace dmdc {

inline constexpr std::size_t mebibyte = std::size_t{1} << 20;

/// What a daemon refuses to go past. Sizes are in bytes.
struct Limits {
  std::size_t line = 64 * mebibyte;
  std::size_t nesting = 16;
  std::size_t states = 16'000'000;
  std::size_t stream_memory = 4096 * mebibyte;
  std::size_t memory = 8192 * mebibyte;    ///< For all streams.
  std::size_t buffered = 2048 * mebibyte;  ///< Requests and replies on all connections.
  std::size_t streams = 10'000;
  std::size_t connections = 10'000;
  std::size_t reply = 256 * mebibyte;
  std::size_t steps = 100'000;             ///< Of a prediction, and frequencies of a response.
  double line_seconds = 60;                ///< For a line that has begun to be finished.
  double compute_seconds = 30;             ///< Of processor time, for one answer from a model.
  std::size_t record_memory = memory / 4;  ///< For the records of all streams.
};

}  // namespace dmdc
