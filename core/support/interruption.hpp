#pragma once

// A way to end a long computation early, without passing a token through all of the mathematics.

#include <functional>
#include <utility>

namespace dmdc {

/// While it exists, each `interruption_point` on this thread calls `check`, which may throw.
class Interruptible {
 public:
  explicit Interruptible(std::function<void()> check)
      : check_(std::move(check)), outer_(std::exchange(current_, this)) {}
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
  ~Interruptible() { current_ = outer_; }

 private:
  friend void interruption_point();

  static inline thread_local const Interruptible* current_ = nullptr;
  std::function<void()> check_;
  const Interruptible* outer_;
};

inline void interruption_point() {
  if (Interruptible::current_ != nullptr) Interruptible::current_->check_();
}

}  // namespace dmdc
