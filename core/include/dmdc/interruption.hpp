#pragma once

#include <functional>

namespace dmdc {

/// Ends a long computation early, such as a model, a prediction or `tune`. While this exists, such
/// work on its thread calls `check` between its steps. What `check` throws leaves that call, which
/// has then changed nothing.
class Interruptible {
 public:
  explicit Interruptible(std::function<void()> check);
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
  ~Interruptible();

 private:
  friend void interruption_point();

  std::function<void()> check_;
  const Interruptible* outer_;
};

/// Calls the check of this thread's latest `Interruptible`, if it has one.
void interruption_point();

}  // namespace dmdc
