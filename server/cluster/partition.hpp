#pragma once

#include <deque>

#include "server/cluster/jetstream.hpp"
#include "server/cluster/lease.hpp"
#include "server/storage/past_spectra.hpp"
#include "server/storage/store.hpp"

namespace dmdc {

/// The store for one partition, for as long as this daemon owns it.
///
/// Each commit is one batch of writes, appended to the log in chunks. Every chunk names the message
/// before it, so once a rival has claimed the partition nothing more from here is taken. After any
/// failure the partition is lost, and has to be claimed and read again.
///
/// The log is trimmed from its start, up to the oldest checkpoint still in use. Streams that hold
/// that point back are asked for a new checkpoint.
class Partition : public Store {
 public:
  /// Claims the partition and reads its log. Throws `StoreFault` if that fails.
  Partition(Log log, std::size_t history_length);

  void commit(std::span<Write> writes) override;
  std::vector<std::string> past_spectra(const std::string& stream, double from, double to,
                                        std::size_t limit) override;
  std::vector<std::string> streams() override { return names(false); }
  void load(const std::string& stream, const Replay& replay) override;
  std::string set_aside(const std::string& stream) override;
  std::vector<std::string> damaged() override { return names(true); }
  /// Frees what `load` works from.
  void finish_loading();

  // Any thread may call the rest.

  /// The number of the message that claimed it. A later owner's is higher.
  std::uint64_t claim() const { return claim_; }
  /// Whether JetStream has shown, recently enough, that nobody else can have taken over.
  bool held() const { return lease_.held(Clock::now()); }
  /// Starts to ask JetStream that. The result finishes it, waiting no longer than it is told.
  std::function<void(Clock::time_point)> confirm();
  /// The streams that should write a checkpoint now.
  std::vector<std::string> take_laggards();

 private:
  struct StoredStream {
    std::uint64_t since = 0;  // The first message that it needs.
    std::size_t bytes = 0;    // Of its latest checkpoint, history included.
    PastSpectra past;
    std::vector<Write> unread;
    bool asked = false;
  };

  std::vector<std::string> names(bool aside) const;
  void replay_log(Log::Span span);
  void note(Write& write, std::uint64_t number, bool keep);
  void append(std::string_view batch);
  void send(bool opens_batch, bool closes_batch, std::string_view part);
  void count_message(std::size_t bytes);
  void clean();

  Log log_;
  std::size_t history_length_;
  std::uint64_t claim_ = 0;
  std::map<std::string, StoredStream> streams_;
  std::deque<std::size_t> costs_;  // Of each message from `first_` on.
  std::uint64_t first_ = 0;
  std::size_t cost_ = 0;
  std::size_t cost_at_cleaning_ = 0;

  std::atomic<std::uint64_t> last_sent_ = 0;
  Lease lease_;
  std::mutex laggards_mutex_;
  std::vector<std::string> laggards_;
};

/// Why a request cannot be served while a partition is between owners.
Error no_owner();

}  // namespace dmdc
