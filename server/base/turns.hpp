#pragma once

#include <functional>
#include <memory>
#include <thread>

#include "server/base/clock.hpp"

namespace dmdc {

/// Lets work that nobody waits for go ahead one piece at a time, in the order in which it was asked
/// for. It rests between the pieces, so that together they take a fixed share of one core.
class Turns {
 public:
  /// A turn lasts until its last copy is destroyed, on any thread.
  using Turn = std::shared_ptr<void>;

  struct Pace {
    int share = 1;  ///< Turns take one part in this many of the time.
    /// After a lull, this much work goes ahead without a rest.
    Clock::duration credit{};
    /// A longer turn goes on beside the next, and costs no more than this.
    Clock::duration longest = std::chrono::hours(24);
  };

  explicit Turns(const Pace& pace);
  Turns(const Turns&) = delete;
  Turns& operator=(const Turns&) = delete;
  ~Turns() { stop(); }

  /// `begin` is called on another thread, and should only hand the turn on.
  void ask(std::function<void(Turn)> begin);
  /// No turn begins after this.
  void stop();

 private:
  struct Line;

  std::shared_ptr<Line> line_;
  std::jthread thread_;
  std::stop_source stop_;
};

}  // namespace dmdc
