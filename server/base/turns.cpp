#include "server/base/turns.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>

#include "server/base/workers.hpp"

namespace dmdc {

struct Turns::Line : std::enable_shared_from_this<Line> {
  void serve(const std::stop_token& stop, int share) {
    std::unique_lock lock(mutex);
    while (changed.wait(lock, stop, [this] { return !waiting.empty(); }) &&
           !stop.stop_requested()) {
      std::function<void(Turn)> begin = std::move(waiting.front());
      waiting.pop_front();
      taken = true;
      lock.unlock();
      const Clock::time_point started = Clock::now();
      run_guarded(
          [&] { begin(Turn(nullptr, [line = shared_from_this()](void*) { line->end_turn(); })); });
      begin = nullptr;
      lock.lock();
      changed.wait(lock, stop, [this] { return !taken; });
      changed.wait_for(lock, stop, (share - 1) * (Clock::now() - started), [] { return false; });
    }
  }

  void end_turn() {
    const std::scoped_lock lock(mutex);
    taken = false;
    changed.notify_all();
  }

  std::mutex mutex;
  std::condition_variable_any changed;
  std::deque<std::function<void(Turn)>> waiting;
  bool taken = false;
};

Turns::Turns(int share)
    : line_(std::make_shared<Line>()),
      thread_([line = line_, share](const std::stop_token& stop) { line->serve(stop, share); }),
      stop_(thread_.get_stop_source()) {}

void Turns::ask(std::function<void(Turn)> begin) {
  const std::scoped_lock lock(line_->mutex);
  if (stop_.stop_requested()) return;
  line_->waiting.push_back(std::move(begin));
  line_->changed.notify_all();
}

void Turns::stop() {
  std::deque<std::function<void(Turn)>> dropped;
  stop_.request_stop();
  if (thread_.joinable()) thread_.join();
  const std::scoped_lock lock(line_->mutex);
  dropped.swap(line_->waiting);
}

}  // namespace dmdc
