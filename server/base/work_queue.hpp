#pragma once

#include <deque>
#include <mutex>

#include "server/base/budget.hpp"
#include "server/base/elastic_pool.hpp"

namespace dmdc {

/// Hands tasks that need much memory to a pool, in order, and reserves that memory while they run.
/// Together they take at most a quarter of the budget. One that finds no room runs alone, so that
/// streams which fill the budget still get their models.
class WorkQueue {
 public:
  struct Work {
    std::size_t bytes = 0;
    Task task;
    /// If this turns true while it waits, it may be dropped.
    std::shared_ptr<const std::atomic<bool>> is_void{};
  };

  WorkQueue(ElasticPool& pool, Budget& memory, std::size_t most_running)
      : pool_(pool), most_running_(most_running), memory_(memory) {}

  void post(Work work);
  std::size_t running() const;
  std::size_t waiting() const;

 private:
  void start_next();
  void run(const Work& work);

  ElasticPool& pool_;
  const std::size_t most_running_;
  mutable std::mutex mutex_;
  Reservation memory_;
  std::deque<std::shared_ptr<Work>> waiting_;
  std::size_t running_ = 0;
};

}  // namespace dmdc
