#pragma once

#include <functional>
#include <memory>

#include "server/base/clock.hpp"

namespace dmdc {

using Task = std::function<void()>;

/// Logs what `task` throws, so that a lack of memory in one task does not end the daemon.
void run_guarded(const Task& task) noexcept;

/// The threads that parse and ingest.
class Workers {
 public:
  explicit Workers(std::size_t threads);
  ~Workers();

  void post(Task task);
  /// Waits for the tasks that are running. The others never run.
  void stop();

 private:
  friend class Strand;
  struct Pool;
  std::unique_ptr<Pool> pool_;
};

/// Runs tasks on the workers, one at a time and in order.
class Strand {
 public:
  explicit Strand(Workers& workers);
  ~Strand();

  void post(Task task);
  void post_at(Clock::time_point time, Task task);

 private:
  struct Executor;
  std::unique_ptr<Executor> executor_;
};

}  // namespace dmdc
