#pragma once

#include <list>

#include "server/storage/recovery.hpp"
#include "server/stream/publisher.hpp"

namespace dmdc {

/// One stream's only writer. A change is checked, then journalled, then applied, then acknowledged,
/// so that memory never holds what the store does not. Reads go on while a commit is under way.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  /// `vacant` is called when the stream does not exist, and has nothing to do.
  Stream(std::string name, Resources& resources, std::function<void(const Stream&)> vacant);

  /// Takes over a recovered stream, before any request.
  void resume(Saved saved);
  void submit(Job job);
  void request_checkpoint();
  /// Refuses everything from now on, and ends the subscriptions.
  void close(const Error& reason);

  const std::string& name() const { return name_; }
  Glance glance() const { return publisher_.glance(); }
  /// Whether every submitted job has been answered.
  bool idle() const { return unanswered_ == 0; }

 private:
  // Changes that share a journal record, and their requests.
  struct Group {
    std::list<Job> jobs;
    std::vector<Change> changes;
  };

  void take_arrivals();
  void read(Job& job);
  void read_history(Job job);
  void start_writes();
  void gather(bool only_shared);
  void commit_record();
  void commit(Write write);
  void committed(const std::optional<Error>& error, std::size_t size);
  void fail_group(const Error& error);
  bool shares_group(const Job& job) const;
  void apply(const Group& group);
  void remove();
  void reserve(std::size_t memory);
  void after_writes();
  bool checkpoint_due() const;
  void checkpoint_if_due();
  void schedule();
  void answer(const Job& job, Reply reply);

  const std::string name_;
  Resources& resources_;
  const std::function<void(const Stream&)> vacant_;
  Strand strand_;
  std::atomic<std::size_t> unanswered_ = 0;
  const std::shared_ptr<std::atomic<bool>> withdrawn_ = std::make_shared<std::atomic<bool>>(false);
  std::mutex arrivals_mutex_;
  std::list<Job> arrivals_;
  bool strand_called_ = false;
  std::atomic<bool> committing_ = false;  // Written on the strand.

  // The rest belongs to the strand.
  Saved saved_;
  Publisher publisher_;
  Reservation slot_, memory_;
  bool resized_ = false;
  std::list<Job> writes_;
  Group group_;
  bool checkpoint_wanted_ = false;
  std::optional<Error> closed_;
  bool broken_ = false;  // A change was applied in part.
  std::optional<Clock::time_point> timer_;
};

}  // namespace dmdc
