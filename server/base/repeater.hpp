#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

#include "server/base/clock.hpp"

namespace dmdc {

/// A thread that runs `step` at each interval, until this is destroyed. If `step` throws other than
/// for lack of memory, that goes to `fail` and the thread ends.
inline std::jthread repeat_every(Clock::duration interval, std::function<void()> step,
                                 std::function<void(std::exception_ptr)> fail) {
  return std::jthread([interval, step = std::move(step),
                       fail = std::move(fail)](const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any sleeper;
    try {
      while (!stop.stop_requested()) {
        const Clock::time_point next = Clock::now() + interval;
        try {
          step();
        } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the next may succeed.
        }
        std::unique_lock lock(mutex);
        sleeper.wait_until(lock, stop, next, [] { return false; });
      }
    } catch (...) {
      fail(std::current_exception());
    }
  });
}

}  // namespace dmdc
