#include "server/base/elastic_pool.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

namespace dmdc {
namespace {

// If tasks wait and none has started for this long, the running ones are long.
constexpr std::chrono::milliseconds stall(30);
// At the lowest priority, this many together weigh as much as one thread of ingest.
constexpr std::size_t most_extra_threads = 64;
// How much nicer than the daemon's other threads these are.
constexpr int usual_niceness = 3;
constexpr int extra_niceness = 19;

}  // namespace

ElasticPool::ElasticPool(std::size_t usual_threads)
    : most_threads_(usual_threads + most_extra_threads) {
  for (std::size_t i = 0; i < usual_threads; ++i) add_thread(false);
  supervisor_ = std::thread([this] { supervise(); });
}

ElasticPool::~ElasticPool() {
  stop(Clock::now());
  supervisor_.join();
  for (Thread& thread : threads_) thread.handle.join();
}

void ElasticPool::post(Task task) {
  const std::scoped_lock lock(mutex_);
  tasks_.push_back(std::move(task));
  work_.notify_one();
  if (!std::exchange(watching_, true)) changed_.notify_all();
}

bool ElasticPool::stop(Clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  work_.notify_all();
  changed_.notify_all();
  return changed_.wait_until(lock, deadline,
                             [this] { return std::ranges::all_of(threads_, &Thread::ended); });
}

void ElasticPool::add_thread(bool extra) {
  std::list<Thread> one(1);
  one.front().handle = std::thread([this, &self = one.front(), extra] { serve(self, extra); });
  threads_.splice(threads_.end(), one);
}

void ElasticPool::serve(Thread& self, bool extra) {
  // On Linux each thread has a priority of its own.
  const auto id = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, id,
              getpriority(PRIO_PROCESS, id) + (extra ? extra_niceness : usual_niceness));
  std::unique_lock lock(mutex_);
  while (true) {
    work_.wait(lock, [&] { return stopping_ || extra || !tasks_.empty(); });
    if (stopping_ || tasks_.empty()) break;
    Task task = std::move(tasks_.front());
    tasks_.pop_front();
    ++started_;
    lock.unlock();
    run_guarded(std::exchange(task, nullptr));
    lock.lock();
  }
  self.ended = true;
  if (stopping_) changed_.notify_all();
}

void ElasticPool::supervise() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return stopping_ || watching_; });
    const std::uint64_t before = started_;
    const bool waiting = !tasks_.empty();
    if (changed_.wait_for(lock, stall, [this] { return stopping_; })) return;
    threads_.remove_if([](Thread& thread) {
      if (thread.ended) thread.handle.join();
      return thread.ended;
    });
    watching_ = !tasks_.empty();
    if (waiting && started_ == before && threads_.size() < most_threads_)
      run_guarded([this] { add_thread(true); });
  }
}

}  // namespace dmdc
