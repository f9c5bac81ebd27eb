#pragma once

#include <condition_variable>
#include <deque>
#include <list>
#include <mutex>
#include <thread>

#include "server/base/workers.hpp"

namespace dmdc {

/// Threads for tasks that may take a microsecond or a minute. When long tasks hold all of its usual
/// threads it adds more, of the lowest priority, so that short ones need not wait for them.
class ElasticPool {
 public:
  explicit ElasticPool(std::size_t usual_threads);
  ~ElasticPool();

  void post(Task task);
  /// No task starts after this. Returns whether those that run had ended by `deadline`.
  bool stop(Clock::time_point deadline);

 private:
  struct Thread {
    std::thread handle;
    bool ended = false;
  };

  void add_thread(bool extra);
  void serve(Thread& self, bool extra);
  void supervise();

  const std::size_t most_threads_;
  std::mutex mutex_;
  std::condition_variable work_, changed_;
  std::deque<Task> tasks_;
  std::uint64_t started_ = 0;
  bool stopping_ = false;
  bool watching_ = false;
  std::list<Thread> threads_;
  std::thread supervisor_;
};

}  // namespace dmdc
