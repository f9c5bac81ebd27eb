#pragma once

#include "proto/text/json.hpp"
#include "server/cluster/log/log_format.hpp"
#include "server/cluster/nats/bus.hpp"

namespace dmdc {

/// One partition's JetStream stream: a replicated log of messages, numbered from 1. It speaks
/// JetStream's JSON interface, whose reads come from the leader. What fails throws `StoreFault`.
class Log {
 public:
  /// JetStream had no room for a message, and has not kept it.
  struct Refusal {
    std::string reason;
    /// NATS 2.9 uses up a number for a message that passes an account's quota.
    bool left_gap = false;
  };
  /// Takes a message, which is unset if no replica has it.
  using EachMessage =
      std::function<void(std::uint64_t number, std::optional<std::string_view> data)>;

  Log(Buses& buses, const ClusterOptions& options, std::size_t partition);

  const std::string& name() const { return name_; }
  std::size_t chunk_bytes() const { return buses_.writes.chunk_bytes(); }
  /// Makes the stream if need be. Throws `Error` if it was made for another number of partitions.
  Span open();
  Bus::Answer ask_span();
  /// Unset if there was no answer.
  static std::optional<Span> span_of(const std::optional<std::string>& answer);

  const LogNotes& notes() const { return notes_; }
  /// Replaces the notes, unless the log has gone past message `last`.
  void write_notes(LogNotes notes, std::uint64_t last);
  /// Gives the stream the limit of `--nats-max-bytes`, if it has another.
  void apply_size_limit(std::uint64_t last);

  /// Adds a message if `last` is the last one, and returns when it is replicated. Only one append
  /// may be under way: if a rival took the next number, the one after would match by accident.
  std::optional<Refusal> append(std::string_view data, std::uint64_t last);
  /// One message, as the present leader has it.
  std::optional<std::string> get(std::uint64_t number);
  /// The same, but lets each replica lead in turn until one has it.
  std::optional<std::string> search(std::uint64_t number);
  void read(Span span, const EachMessage& each);
  /// Drops the messages before `first`, or the next few of them, without waiting. A fault may leave
  /// some of them behind.
  void trim(std::uint64_t first);
  /// Drops the messages before `first` and those of `spans`, and waits for that.
  void erase(std::uint64_t first, std::span<const Span> spans);

 private:
  void create();
  // Throws if the log has gone past message `last`.
  Json info_up_to(std::uint64_t last);
  Json update(const Json& config);
  void note_size(const Json& info);
  Span refresh();
  bool has_room(std::size_t bytes);
  Bus::Answer ask_message(std::uint64_t number);
  Bus::Answer ask_purge(std::uint64_t first_kept);
  Bus::Answer ask_delete(std::uint64_t number);
  void await_leader(std::uint64_t last);
  std::string api(std::string_view action) const;

  Buses& buses_;
  const ClusterOptions& options_;
  std::string name_, subject_;
  LogNotes notes_;
  int replicas_ = 1;
  std::size_t max_bytes_ = 0;  // 0 for no limit.
  std::size_t bytes_ = 0;      // No fewer than the log holds.
  int searches_ = 0;
  bool can_purge_ = false;
  std::uint64_t trimmed_to_ = 0;
};

}  // namespace dmdc
