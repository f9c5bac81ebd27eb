#pragma once

#include "server/cluster/bus.hpp"

namespace dmdc {

/// One partition's JetStream stream: a replicated log of messages, numbered from 1. It speaks
/// JetStream's JSON interface, whose reads come from the leader. What fails throws `StoreFault`.
class Log {
 public:
  struct Span {
    std::uint64_t first = 0, last = 0;
  };

  Log(Bus& bus, const ClusterOptions& options, std::size_t partition);

  /// Makes the stream if need be. Throws `Error` if it was made for another number of partitions.
  Span open();
  Bus::Answer ask_span();
  /// Unset if there was no answer.
  static std::optional<Span> span_of(const std::optional<std::string>& answer);

  /// Adds a message if `last` is the last one, and returns when it is replicated. Only one append
  /// may be under way: if a rival took the next number, the one after would match by accident.
  void append(std::string_view data, std::uint64_t last);
  void read(Span span,
            const std::function<void(std::uint64_t number, std::string_view data)>& each);
  /// Drops the messages before `first`, or the next few of them, without waiting. A fault may leave
  /// some of them behind.
  void trim(std::uint64_t first);

 private:
  void create();
  std::string description() const;
  std::string api(std::string_view action) const;

  Bus& bus_;
  const ClusterOptions& options_;
  std::string name_, subject_;
  bool can_purge_ = false;
  std::uint64_t trimmed_to_ = 0;
};

}  // namespace dmdc
