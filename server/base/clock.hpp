#pragma once

#include <chrono>

namespace dmdc {

using Clock = std::chrono::steady_clock;

inline Clock::duration as_duration(double seconds) {
  return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

inline double as_seconds(Clock::duration duration) {
  return std::chrono::duration<double>(duration).count();
}

}  // namespace dmdc
