#pragma once

#include <chrono>
#include <thread>

namespace dmdc {

/// Time since it was made.
class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }
  void sleep_until(double when) const {
    std::this_thread::sleep_for(std::chrono::duration<double>(when - seconds()));
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace dmdc
