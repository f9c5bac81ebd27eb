#pragma once

#include <atomic>
#include <cstddef>

namespace dmdc {

/// A quantity that many threads share, such as memory.
class Budget {
 public:
  explicit Budget(std::size_t limit) : limit_(limit) {}

  std::size_t limit() const { return limit_; }
  std::size_t used() const { return used_; }

 private:
  friend class Reservation;

  std::size_t limit_;
  std::atomic<std::size_t> used_ = 0;
};

/// One holder's share of a budget.
class Reservation {
 public:
  explicit Reservation(Budget& budget) : budget_(budget) {}
  Reservation(const Reservation&) = delete;
  Reservation& operator=(const Reservation&) = delete;
  ~Reservation() { set(0); }

  /// Changes the share, unless it would grow past the limit.
  [[nodiscard]] bool try_set(std::size_t amount) {
    if (amount <= held_) {
      set(amount);
      return true;
    }
    const std::size_t more = amount - held_;
    std::size_t used = budget_.used_;
    do {
      if (more > budget_.limit_ || used > budget_.limit_ - more) return false;
    } while (!budget_.used_.compare_exchange_weak(used, used + more));
    held_ = amount;
    return true;
  }

  /// Changes the share, whatever the limit.
  void set(std::size_t amount) {
    if (amount != held_) budget_.used_ += amount - held_;
    held_ = amount;
  }

  std::size_t held() const { return held_; }
  const Budget& budget() const { return budget_; }

 private:
  Budget& budget_;
  std::size_t held_ = 0;
};

}  // namespace dmdc
