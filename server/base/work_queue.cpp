#include "server/base/work_queue.hpp"

namespace dmdc {

void WorkQueue::post(Work work) {
  auto added = std::make_shared<Work>(std::move(work));
  const std::scoped_lock lock(mutex_);
  std::erase_if(waiting_, [](const auto& old) { return old->is_void && *old->is_void; });
  waiting_.push_back(std::move(added));
  try {
    start_next();
  } catch (...) {
    if (running_ > 0) return;  // The next to end tries again.
    waiting_.pop_back();
    throw;
  }
}

std::size_t WorkQueue::running() const {
  const std::scoped_lock lock(mutex_);
  return running_;
}

std::size_t WorkQueue::waiting() const {
  const std::scoped_lock lock(mutex_);
  return waiting_.size();
}

void WorkQueue::start_next() {
  constexpr std::size_t share = 4;
  for (; !waiting_.empty() && running_ < most_running_; ++running_, waiting_.pop_front()) {
    const Budget& budget = memory_.budget();
    const std::size_t bytes = waiting_.front()->bytes;
    const bool has_room =
        memory_.held() + bytes <= budget.limit() / share && budget.used() + bytes <= budget.limit();
    if (!has_room && running_ > 0) return;
    pool_.post([this, work = waiting_.front()] { run(*work); });
    memory_.set(memory_.held() + bytes);
  }
}

void WorkQueue::run(const Work& work) {
  run_guarded(work.task);
  const std::scoped_lock lock(mutex_);
  memory_.set(memory_.held() - work.bytes);
  --running_;
  start_next();
}

}  // namespace dmdc
