#include "server/base/turns.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>

#include "server/base/workers.hpp"

namespace dmdc {

struct Turns::Line : std::enable_shared_from_this<Line> {
  void serve(const std::stop_token& stop, const Pace& pace) {
    std::unique_lock lock(mutex);
    Clock::time_point rested = Clock::time_point::min();
    while (changed.wait(lock, stop, [this] { return !waiting.empty(); }) &&
           !stop.stop_requested()) {
      std::function<void(Turn)> begin = std::move(waiting.front());
      waiting.pop_front();
      const std::uint64_t turn = ++begun;
      lock.unlock();
      const Clock::time_point started = Clock::now();
      run_guarded([&] {
        begin(Turn(nullptr, [line = shared_from_this(), turn](void*) { line->end_turn(turn); }));
      });
      begin = nullptr;
      lock.lock();
      changed.wait_until(lock, stop, started + pace.longest, [&] { return ended == turn; });
      rested = std::max(rested, started - pace.share * pace.credit) +
               pace.share * (Clock::now() - started);
      changed.wait_until(lock, stop, rested, [] { return false; });
    }
  }

  void end_turn(std::uint64_t turn) {
    const std::scoped_lock lock(mutex);
    ended = std::max(ended, turn);
    changed.notify_all();
  }

  std::mutex mutex;
  std::condition_variable_any changed;
  std::deque<std::function<void(Turn)>> waiting;
  std::uint64_t begun = 0, ended = 0;
};

Turns::Turns(const Pace& pace)
    : line_(std::make_shared<Line>()),
      thread_([line = line_, pace](const std::stop_token& stop) { line->serve(stop, pace); }),
      stop_(thread_.get_stop_source()) {}

void Turns::ask(std::function<void(Turn)> begin) {
  const std::scoped_lock lock(line_->mutex);
  if (stop_.stop_requested()) return;
  line_->waiting.push_back(std::move(begin));
  if (line_->waiting.size() == 1) line_->changed.notify_all();
}

void Turns::stop() {
  std::deque<std::function<void(Turn)>> dropped;
  stop_.request_stop();
  if (thread_.joinable()) thread_.join();
  const std::scoped_lock lock(line_->mutex);
  dropped.swap(line_->waiting);
}

}  // namespace dmdc
