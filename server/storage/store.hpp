#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dmdc/error.hpp"
#include "proto/text/time.hpp"
#include "server/base/clock.hpp"

namespace dmdc {

struct Write {
  /// The order of these is part of a cluster's storage format.
  enum class Kind {
    record,         ///< Adds journal record `number`.
    checkpoint,     ///< Replaces the checkpoint, and the records up to `number`.
    past_spectrum,  ///< Adds a past spectrum, and lets the oldest go.
    remove,         ///< Deletes all of the stream.
  };

  Kind kind = Kind::record;
  std::string stream;
  std::uint64_t number = 0;
  std::string bytes{};
  double time = 0;  ///< Of a past spectrum.
  /// Becomes true if the stream is let go. A store that can take it back must then refuse the
  /// write.
  std::shared_ptr<const std::atomic<bool>> withdrawn{};
  /// Of a record: it may lie outside the database until the stream's next checkpoint. Of a
  /// checkpoint: more such records are expected, and another checkpoint will follow.
  bool overflows = false;
  /// Set by `Store::commit` if this write failed.
  std::optional<Error> error{};
};

/// The writes to commit next: those before the first that goes alone, or else that one.
std::span<Write> next_group(std::span<Write> writes, const auto& goes_alone) {
  const auto together = std::ranges::find_if(writes, goes_alone) - writes.begin();
  return writes.first(std::max<std::size_t>(static_cast<std::size_t>(together), 1));
}

/// The store could not be reached. Unlike damage, that says nothing about what it holds.
class StoreFault : public Error {
 public:
  explicit StoreFault(const std::string& message) : Error(ErrorCode::storage, message) {}
};

/// Takes a stream's checkpoint, if it has one, and then its later records in order.
using Replay = std::function<void(Write::Kind kind, std::uint64_t number, std::string_view bytes)>;

/// Where streams are kept. It is used by one thread at a time.
class Store {
 public:
  virtual ~Store() = default;

  /// Whether records and checkpoints are kept at all.
  virtual bool durable() const { return true; }
  /// Whether records may overflow now. Any thread may ask.
  virtual bool takes_overflow() const { return false; }
  /// Makes the writes, in order. Those that come back without an error are safe.
  virtual void commit(std::span<Write> writes) = 0;
  /// How long to let writes gather before the next commit.
  virtual Clock::duration pause() const { return {}; }
  /// Writes that change nothing, to learn whether a fault has cleared.
  virtual std::vector<Write> trial_writes() const { return {}; }
  /// The latest `limit` past spectra between two times, oldest first.
  virtual std::vector<std::string> past_spectra(const std::string& stream, double from, double to,
                                                std::size_t limit) = 0;

  // A store that starts empty need not have these.

  virtual std::vector<std::string> streams() { return {}; }
  /// If the stream's latest records are lost, and the older ones are sound, it returns why.
  virtual std::optional<std::string> load(const std::string& /*stream*/, const Replay& /*replay*/) {
    return std::nullopt;
  }
  virtual bool has_overflow(const std::string& /*stream*/) const { return false; }
  /// Keeps a damaged stream's data under another name, which it returns, and frees its own.
  virtual std::string set_aside(const std::string& stream) { return stream; }
  /// Those other names.
  virtual std::vector<std::string> damaged() { return {}; }
};

/// A damaged stream is kept under its name, a space and the time. No stream's own name has a space.
inline std::string aside_name(const std::string& stream) {
  return stream + ' ' + format_rfc3339(seconds_now());
}
inline bool is_aside(std::string_view name) { return name.find(' ') != std::string_view::npos; }

/// Keeps only a short history, in memory.
std::unique_ptr<Store> open_memory_store(std::size_t history_length);

/// With `power_safe`, a commit waits for the disk. Throws if the directory is in use or unusable.
std::unique_ptr<Store> open_sqlite_store(const std::string& directory, bool power_safe,
                                         std::size_t history_length);

}  // namespace dmdc
