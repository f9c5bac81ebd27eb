#pragma once

#include <atomic>
#include <list>
#include <mutex>
#include <utility>

#include "server/stream/jobs/job.hpp"

namespace dmdc {

/// Where jobs from any thread wait for a stream's strand, and are counted until they are answered.
class Mailbox {
 public:
  /// Returns whether the strand has to be called to `take` it.
  [[nodiscard]] bool add(Job job) {
    std::list<Job> one;
    const Op op = one.emplace_back(std::move(job)).request.op;
    ++unanswered_;
    const std::scoped_lock lock(mutex_);
    jobs_.splice(jobs_.end(), one);
    return !(writes_wait_ && changes_stream(op)) && !std::exchange(strand_called_, true);
  }

  std::list<Job> take() {
    const std::scoped_lock lock(mutex_);
    strand_called_ = false;
    return std::exchange(jobs_, {});
  }

  /// During a commit a write has to wait anyway, so it need not call the strand. The strand must
  /// `take` after it has turned this off.
  void let_writes_wait(bool wait) { writes_wait_ = wait; }

  void answer(const Job& job, Reply reply) {
    --unanswered_;
    job.done(std::move(reply));
  }

  /// Stops counting a job that will be answered without the stream.
  void hand_over() { --unanswered_; }

  bool all_answered() const { return unanswered_ == 0; }

 private:
  std::mutex mutex_;
  std::list<Job> jobs_;
  bool strand_called_ = false;
  std::atomic<bool> writes_wait_ = false;
  std::atomic<std::size_t> unanswered_ = 0;
};

}  // namespace dmdc
