#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dmdc/error.hpp"

namespace dmdc {

struct Write {
  enum class Kind {
    record,      ///< Adds journal record `number`.
    checkpoint,  ///< Replaces the checkpoint, and the records up to `number`.
    history,     ///< Adds a past spectrum, and lets the oldest go.
    remove,      ///< Deletes all of the stream.
  };

  Kind kind = Kind::record;
  std::string stream;
  std::uint64_t number = 0;
  std::string bytes{};
  double time = 0;  ///< For history.
  /// Set by `Store::commit` if this write failed.
  std::optional<Error> error{};
};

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
  /// Makes the writes, in order. Those that come back without an error are safe.
  virtual void commit(std::span<Write> writes) = 0;
  /// The latest `limit` entries between two times, oldest first.
  virtual std::vector<std::string> history(const std::string& stream, double from, double to, std::size_t limit) = 0;

  virtual std::vector<std::string> streams() = 0;
  virtual void load(const std::string& stream, const Replay& replay) = 0;
  /// Keeps a damaged stream's data under another name, which it returns, and frees its own.
  virtual std::string set_aside(const std::string& stream) = 0;
  /// Those other names.
  virtual std::vector<std::string> damaged() = 0;
};

/// Keeps only a short history, in memory.
std::unique_ptr<Store> open_memory_store(std::size_t history_length);

/// With `power_safe`, a commit waits for the disk. Throws if the directory is in use or unusable.
std::unique_ptr<Store> open_sqlite_store(const std::string& directory, bool power_safe, std::size_t history_length);

}  // namespace dmdc
