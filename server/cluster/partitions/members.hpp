#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "server/base/clock.hpp"
#include "server/cluster/nats/timing.hpp"

namespace dmdc {

/// How far a partition's log is known to have reached. After a loss was reported, a new epoch
/// starts.
struct LogMark {
  std::uint64_t epoch = 0, last = 0;

  friend bool operator<(const LogMark& a, const LogMark& b) {
    return std::tie(a.epoch, a.last) < std::tie(b.epoch, b.last);
  }
};

/// What each daemon keeps telling the others.
struct Heartbeat {
  std::string id;
  std::uint64_t generation = 0;  ///< Of its connection to NATS.
  bool willing = false;          ///< To be given partitions.
  /// Each partition that it owns, with the number of its claim.
  std::vector<std::pair<std::size_t, std::uint64_t>> claims{};
  std::size_t full_partitions = 0;  ///< Of those.
  std::vector<LogMark> marks{};     ///< Of every partition.

  bool takes_bundles = false;  ///< Of several letters in one message.

  std::string encode() const;
  static Heartbeat decode(std::string_view bytes);
};

/// One owner's time with a partition. A different value means that its streams were loaded afresh,
/// or that messages to it may have been lost.
struct Tenure {
  std::string daemon;
  std::uint64_t claim = 0;
  std::uint64_t generation = 0;

  bool operator==(const Tenure&) const = default;
};

enum class Holding { none, leased, lapsed };
enum class Move { stay, claim, hand_over, give_up };

/// Who is alive, as seen from here. It decides only who should try for a partition: JetStream
/// decides who has it. It does no I/O, and is told the time.
class Members {
 public:
  Members(std::string own_id, std::size_t partitions)
      : own_id_(std::move(own_id)),
        partitions_(partitions),
        marks_(partitions),
        last_owned_(partitions) {}

  void hear(Heartbeat heartbeat, Clock::time_point now);
  /// Forgets those that have been silent too long. It is called at each heartbeat.
  void expire(Clock::time_point now);

  std::optional<Tenure> owner(std::size_t partition) const;
  bool has_owners() const;
  /// The partitions that are full, or have had no owner for `patience`.
  std::size_t unserved(Clock::time_point now, Clock::duration patience) const;
  void raise_mark(std::size_t partition, LogMark mark);
  /// The highest that any daemon has told of, dead or alive.
  std::vector<LogMark> marks() const;
  /// The generation of a live daemon.
  std::optional<std::uint64_t> generation(const std::string& id) const;
  bool takes_bundles(const std::string& id) const;
  /// The daemon that should own each partition, or nothing if none is willing. Every daemon works
  /// out the same, loads differ by at most one, and few partitions move when a daemon comes or
  /// goes.
  std::vector<std::string> assignment() const;

  /// Whether this daemon has heard its own heartbeats for long enough to have heard everyone's.
  bool settled(Clock::time_point now) const;
  /// Whether it is settled and willing, and every partition is with the daemon that should own it.
  bool balanced(Clock::time_point now) const;
  /// What this daemon should do about each partition, given how it holds them now.
  std::vector<Move> plan(const std::vector<Holding>& holdings, Clock::time_point now) const;

 private:
  struct Member {
    Heartbeat heartbeat;
    Clock::time_point heard;
  };

  void find_owners();

  const std::string own_id_;
  const std::size_t partitions_;
  mutable std::mutex mutex_;
  std::map<std::string, Member> members_;
  std::map<std::size_t, Tenure> owners_;
  std::vector<LogMark> marks_;
  std::vector<std::optional<Clock::time_point>> last_owned_;
  Clock::time_point listening_since_;
};

}  // namespace dmdc
