#pragma once

#include <semaphore>

#include "server/cluster/log/jetstream.hpp"
#include "server/cluster/log/log_index.hpp"
#include "server/cluster/partitions/lease.hpp"
#include "server/cluster/partitions/members.hpp"

namespace dmdc {

/// What the partitions of one daemon share.
struct PartitionContext {
  std::size_t history_length = 0;
  /// Limits the concurrent replays of logs, so that each is soon served, however slow the link.
  std::counting_semaphore<> replays{2};
  std::atomic<std::uint64_t> losses = 0;
};

/// The store for one partition, for as long as this daemon owns it.
///
/// Writes are appended to the log in batches, and each batch in chunks. Every chunk names the
/// message before it, so once a rival has claimed the partition nothing more from here is taken. If
/// JetStream has no room, only the write fails. After any other failure the partition is lost, and
/// has to be claimed and read again.
///
/// The log is trimmed from its start, up to the oldest checkpoint still in use. Streams that hold
/// that point back are asked for a new checkpoint.
class Partition : public Store {
 public:
  /// Claims the partition and reads its log, which is known to have reached `known`. Throws
  /// `StoreFault` if that fails.
  Partition(Log log, LogMark known, PartitionContext& context);

  void commit(std::span<Write> writes) override;
  std::vector<std::string> past_spectra(const std::string& stream, double from, double to,
                                        std::size_t limit) override;
  std::vector<std::string> streams() override { return names(false); }
  std::optional<std::string> load(const std::string& stream, const Replay& replay) override;
  std::string set_aside(const std::string& stream) override;
  std::vector<std::string> damaged() override { return names(true); }
  /// Frees what `load` works from.
  void finish_loading();
  /// Finds out whether a log that was full has room again.
  void probe();

  // Any thread may call the rest.

  /// The number of the message that claimed it, or would have. A later owner's is no lower.
  std::uint64_t claim() const { return claim_; }
  LogMark mark() const { return {.epoch = epoch_, .last = acknowledged_}; }
  bool full() const { return full_; }
  /// Whether JetStream has shown, recently enough, that nobody else can have taken over.
  bool held() const { return lease_.held(Clock::now()); }
  /// Starts to ask JetStream that. The result finishes it, waiting no longer than it is told.
  std::function<void(Clock::time_point)> confirm();
  /// Gives the partition up, so that it is read again.
  void abandon() { lease_.lose(); }
  /// The streams that should write a checkpoint now.
  std::vector<std::string> take_laggards();

 private:
  std::vector<std::string> names(bool aside) const;
  void report_loss(const std::string& what);
  void report_holes(const std::vector<Span>& lost);
  void guarded(const std::function<void()>& work);
  std::optional<Error> write_batch(std::span<Write> writes);
  std::string encode(std::span<const Write> writes) const;
  std::optional<Error> append(std::span<Write> writes);
  std::optional<Error> send(bool opens_batch, bool closes_batch, std::string_view part);
  std::optional<Error> delete_without_room(const std::string& stream);
  void reclaim();
  void move_laggards();

  Log log_;
  PartitionContext& context_;
  LogIndex index_;
  std::uint64_t claim_ = 0;
  std::uint64_t epoch_ = 0;
  // The deletions that so far only the notes record.
  std::map<std::string, std::uint64_t> deleted_;

  std::atomic<std::uint64_t> last_sent_ = 0, acknowledged_ = 0;
  std::atomic<bool> full_ = false;
  std::atomic<int> short_answers_ = 0;
  Lease lease_;
  std::mutex laggards_mutex_;
  std::vector<std::string> laggards_;
};

/// Why a request cannot be served while a partition is between owners.
Error no_owner();

}  // namespace dmdc
