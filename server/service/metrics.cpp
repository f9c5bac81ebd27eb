#include "server/service/metrics.hpp"

#include <algorithm>

#include "core/support/text.hpp"
#include "proto/version.hpp"

namespace dmdc {

void Metrics::count_request(Op op, Clock::duration latency) {
  Histogram& histogram = requests_.at(static_cast<std::size_t>(op));
  const auto bucket = static_cast<std::size_t>(
      std::ranges::lower_bound(bounds, as_seconds(latency)) - bounds.begin());
  histogram.buckets.at(bucket).fetch_add(1, std::memory_order_relaxed);
  histogram.total.fetch_add(latency.count(), std::memory_order_relaxed);
}

void Metrics::count_refusal(ErrorCode code) { ++refusals_.at(static_cast<std::size_t>(code)); }

void Metrics::count_refused_points(ErrorCode code, std::size_t points) {
  refused_points_.at(static_cast<std::size_t>(code)) += points;
}

std::string Metrics::render(const Resources& resources, const StreamStatuses& streams,
                            const Readiness& health) const {
  MetricsPage page;
  page.family("build_info", "gauge", "The release.");
  page.sample(label("version", release_version), 1);
  page.gauge("ready", "1 while the writes to every stream can be stored.",
             health.trouble() ? 0 : 1);
  page.gauge("unserved_partitions", "Partitions of the cluster that have no owner, or no room.",
             health.unserved_partitions);
  page.family("log_losses_total", "counter",
              "Times that NATS was found to have lost a part of a log.");
  page.sample("", static_cast<double>(health.log_losses));
  page.gauge("streams", "Streams held by this daemon.", resources.streams.used());
  page.gauge("connections", "Open connections.", resources.connections.used());
  page.gauge("stream_memory_bytes",
             "Memory reserved for streams, and for the models and searches under way.",
             resources.memory.used());
  page.gauge("searches_running", "Searches under way.", resources.searches.running());
  page.gauge("searches_waiting", "Searches that wait for memory or a thread.",
             resources.searches.waiting());
  page.gauge("record_memory_bytes", "Memory reserved for the records of streams.",
             resources.record_memory.used());
  page.gauge("buffered_bytes", "Memory reserved for large requests and replies.",
             resources.buffers.used());

  const auto by_code = [&](std::string_view name, std::string_view help, const auto& counts) {
    page.family(name, "counter", help);
    for (const ErrorCode code : every<ErrorCode>) {
      page.sample(label("code", to_string(code)),
                  static_cast<double>(counts.at(static_cast<std::size_t>(code))));
    }
  };
  by_code("rejections_total", "Requests refused, by error code.", refusals_);
  by_code("refused_points_total", "Points refused in writes for many streams, by error code.",
          refused_points_);
  page.family("request_duration_seconds", "histogram", "Time from a parsed request to its reply.");
  for (std::size_t op = 0; op < requests_.size(); ++op) {
    const std::string labels = label("op", to_string(static_cast<Op>(op)));
    double count = 0;
    for (std::size_t i = 0; i <= bounds.size(); ++i) {
      count += static_cast<double>(requests_.at(op).buckets.at(i));
      page.sample(labels + ',' + label("le", i < bounds.size() ? text(bounds.at(i)) : "+Inf"),
                  count, "_bucket");
    }
    page.sample(labels, as_seconds(Clock::duration(requests_.at(op).total)), "_sum");
    page.sample(labels, count, "_count");
  }
  add_streams(page, streams, started_);
  return std::move(page).finish();
}

}  // namespace dmdc
