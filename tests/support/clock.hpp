#pragma once

#include "server/base/clock.hpp"

namespace dmdc::test {

/// A made-up time, for logic that is told the time.
inline Clock::time_point at_ms(int milliseconds) {
  return Clock::time_point(std::chrono::hours(1)) + std::chrono::milliseconds(milliseconds);
}

}  // namespace dmdc::test
