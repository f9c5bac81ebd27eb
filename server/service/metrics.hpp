#pragma once

#include <array>
#include <atomic>

#include "core/support/error_codes.hpp"
#include "server/service/host.hpp"
#include "server/service/stream_metrics.hpp"
#include "server/stream/jobs/resources.hpp"

namespace dmdc {

/// The daemon's figures, in Prometheus's text format.
class Metrics {
 public:
  void count_request(Op op, Clock::duration latency);
  void count_refusal(ErrorCode code);
  void count_refused_points(ErrorCode code, std::size_t points);

  std::string render(const Resources& resources, const StreamStatuses& streams,
                     const Readiness& health) const;

 private:
  static constexpr std::array<double, 8> bounds = {1e-4, 5e-4, 2e-3, 1e-2, 5e-2, 0.25, 1, 5};

  struct Histogram {
    std::array<std::atomic<std::uint64_t>, bounds.size() + 1> buckets{};
    std::atomic<Clock::rep> total = 0;
  };

  std::array<Histogram, count_of<Op>> requests_{};
  std::array<std::atomic<std::uint64_t>, count_of<ErrorCode>> refusals_{}, refused_points_{};
  Clock::time_point started_ = Clock::now();
};

}  // namespace dmdc
