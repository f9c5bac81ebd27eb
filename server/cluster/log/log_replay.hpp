#pragma once

#include "server/cluster/log/jetstream.hpp"
#include "server/cluster/log/log_index.hpp"

namespace dmdc {

struct LogContents {
  LogIndex index;
  /// The messages that are needed, but are absent or unreadable for no known reason.
  std::vector<Span> lost{};
  /// Of the streams that the notes call deleted, those whose deletion no message has recorded yet.
  std::map<std::string, std::uint64_t> deleted{};
};

/// The first message of `span` that is needed. It is before `span` if JetStream has lost some.
std::uint64_t find_start(Log& log, Span span);
/// Reads the messages from `start` on. `span` is what JetStream says that it has.
LogContents replay_log(Log& log, std::uint64_t start, Span span, std::size_t history_length);

}  // namespace dmdc
