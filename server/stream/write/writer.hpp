#pragma once

#include <list>

#include "server/storage/recovery.hpp"
#include "server/stream/jobs/mailbox.hpp"
#include "server/stream/jobs/transfers.hpp"
#include "server/stream/publish/publisher.hpp"
#include "server/stream/write/allowance.hpp"

namespace dmdc {

/// The only code that changes a stream's state. A change is admitted, then journalled, then
/// applied, then acknowledged, so that memory never holds what the store does not.
///
/// It does no I/O: it hands out what has to be written, and is told the outcome.
class Writer {
 public:
  Writer(std::string name, StreamState& state, Publisher& publisher, Mailbox& mailbox,
         Resources& resources);

  void resume(RecoveredStream recovered);
  /// Takes the first of `jobs`.
  void enqueue(std::list<Job>& jobs) { waiting_.splice(waiting_.end(), jobs, jobs.begin()); }
  bool has_waiting() const { return !waiting_.empty(); }
  /// Whether the next request cannot be admitted before `take_template`.
  bool lacks_template() const;
  void take_template(const TemplateOutcome& outcome) { template_ = outcome; }
  bool committing() const { return !group_.jobs.empty() || !group_.changes.empty(); }
  /// Whether a costly group is applied only in part. Nothing may then read the state.
  bool applying() const { return group_.is_committed; }

  /// Admits the next group of requests, and returns the write that has to be committed for it.
  /// Without a durable store, it begins to apply the group at once.
  std::optional<Write> start_group();
  /// Takes the outcome of that write, and answers the group unless it is still `applying`.
  void finish_group(const std::optional<Error>& error);
  /// Goes on with it for a moment.
  void apply_slice();

  void want_checkpoint() { checkpoint_wanted_ = true; }
  /// When `take_checkpoint` has to be called, if nothing else happens.
  std::optional<Clock::time_point> checkpoint_deadline() const {
    return committing() || stopped_ ? std::nullopt
                                    : checkpoints_.deadline(resources_.saving.checkpoint_bytes);
  }
  /// The checkpoint to write now, if one is due.
  std::optional<Write> take_checkpoint();
  /// A checkpoint of all that has been acknowledged. Throws if the stream is stopped or `applying`.
  Write checkpoint() const;

  /// Refuses everything from now on, and ends the subscriptions.
  void stop(const Error& reason);
  /// Why requests are refused, if they are.
  const std::optional<Error>& stopped() const { return stopped_; }
  /// Whether a change was applied only in part, so that the stream waits for `resume`.
  bool needs_reload() const { return reloading_.held() > 0; }
  Upload& upload() { return upload_; }

 private:
  // Requests that share a commit, and their changes. A `delete` or an `import` is alone, and has
  // none. The result of a search is a change without a request.
  struct Group {
    std::list<Job> jobs;
    std::vector<Change> changes;
    Index numbers = 0;
    std::unique_ptr<StreamState> replacement;
    std::size_t written_bytes = 0;
    bool is_committed = false;
    std::size_t applied = 0;
    std::optional<Progress> progress;  // Of the next change.
    std::vector<Reply> replies;
    std::optional<std::uint64_t> snapshots;
  };

  bool can_share_commit(const Job& job) const;
  void gather();
  std::optional<Reply> join_group(Request& request);
  Write write_of_group() const;
  bool apply_until(Clock::time_point deadline);
  void take_result(const Change& change, const PushResult& result);
  void take_search();
  Error give_up_state(const std::exception_ptr& fault);
  void replace();
  void remove();
  void fail_group(const Error& error);

  const std::string name_;
  StreamState& state_;
  Publisher& publisher_;
  Mailbox& mailbox_;
  const Resources& resources_;
  Allowance allowance_;
  Upload upload_;
  Reservation reloading_;
  std::uint64_t last_record_ = 0;
  CheckpointSchedule checkpoints_;
  bool checkpoint_wanted_ = false;
  std::list<Job> waiting_;
  std::optional<TemplateOutcome> template_;  // For the first of those.
  Group group_;
  std::optional<Error> stopped_;
};

}  // namespace dmdc
