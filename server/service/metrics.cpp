#include "server/service/metrics.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/model/stability.hpp"
#include "core/support/text.hpp"
#include "proto/text/json_text.hpp"
#include "proto/version.hpp"

namespace dmdc {
namespace {

// Label values are op names, codes and stream names, none of which needs escaping.
class Page {
 public:
  void family(std::string_view name, std::string_view type, std::string_view help) {
    name_ = text("dmdcd_", name);
    out_ += text("# HELP ", name_, ' ', help, "\n# TYPE ", name_, ' ', type, '\n');
  }

  void sample(const std::string& labels, double value, std::string_view suffix = "") {
    if (!std::isfinite(value)) return;
    out_.append(name_).append(suffix);
    if (!labels.empty()) out_.append("{").append(labels).append("}");
    out_ += ' ';
    append_number(out_, value);
    if (out_.ends_with(".0")) out_.resize(out_.size() - 2);
    out_ += '\n';
  }

  void gauge(std::string_view name, std::string_view help, std::size_t value) {
    family(name, "gauge", help);
    sample("", static_cast<double>(value));
  }

  std::string finish() && { return std::move(out_); }

 private:
  std::string out_;
  std::string name_;
};

std::string label(std::string_view key, std::string_view value) {
  return std::string(key).append("=\"").append(value) + '"';
}

void add_streams(Page& page, const std::vector<std::pair<std::string, StreamStatus>>& streams,
                 Clock::time_point started) {
  const auto each = [&](std::string_view name, std::string_view help,
                        const std::function<double(const StreamStatus&)>& value) {
    page.family(text("stream_", name), name.ends_with("_total") ? "counter" : "gauge", help);
    for (const auto& [stream, status] : streams)
      page.sample(label("stream", stream), value(status));
  };
  const auto count = [&](std::string_view name, std::string_view help,
                         std::uint64_t Counts::* member) {
    each(name, help,
         [&](const StreamStatus& status) { return static_cast<double>(status.counts.*member); });
  };
  const auto of_model = [&](std::string_view name, std::string_view help,
                            double (*value)(const Model&)) {
    each(name, help, [&](const StreamStatus& status) {
      return status.publication ? value(status.publication->model) : NAN;
    });
  };
  count("snapshots_total", "Snapshots accepted.", &Counts::snapshots);
  count("missing_total", "Snapshots with a missing value.", &Counts::missing);
  count("gaps_total", "Breaks between runs.", &Counts::gaps);
  count("late_total", "Readings that came too late for the grid, or came again.", &Counts::late);
  each("unusable_values_total", "Values of line protocol that were taken for missing.",
       [](const StreamStatus& status) { return static_cast<double>(status.unusable_values); });
  each("damaged", "1 if the store has lost some of the stream's pushes.",
       [](const StreamStatus& status) { return status.is_damaged ? 1 : 0; });
  count("drift_events_total", "Times that the plant stopped following its model.",
        &Counts::drift_events);
  each("age_seconds", "Time since the last push, or since the daemon started.",
       [&](const StreamStatus& status) {
         return as_seconds(Clock::now() - status.last_push.value_or(started));
       });
  of_model("spectral_radius", "The largest eigenvalue's magnitude; unstable from 1.",
           [](const Model& model) { return model.spectral_radius; });
  of_model("unstable", "1 if the model is sound, and grows by far more than its errors allow.",
           [](const Model& model) { return is_clearly_unstable(model) ? 1.0 : 0.0; });
  of_model("rank_p", "The rank used for the states and inputs.",
           [](const Model& model) { return static_cast<double>(model.p); });
  of_model("rank_r", "The order of the model.",
           [](const Model& model) { return static_cast<double>(model.r); });
  of_model("one_step_error_ratio", "Relative one-step error on pairs not yet learned.",
           [](const Model& model) { return model.quality.one_step_error; });
  of_model("hold_error_ratio", "The same for repeating the last value.",
           [](const Model& model) { return model.quality.hold_error; });
  of_model("expected_fit_ratio", "The free-run fit to expect on new rows, from 0 to 1.",
           [](const Model& model) { return model.quality.expected_fit / 100; });
  of_model("horizon_steps", "The steps for which a forecast stays useful.", [](const Model& model) {
    return model.quality.horizon ? static_cast<double>(*model.quality.horizon) : NAN;
  });
  of_model("warnings", "Warnings on the model.",
           [](const Model& model) { return static_cast<double>(model.warnings.size()); });
  const auto one_of = [&](std::string_view name, auto member, const auto& values) {
    page.family(text("stream_", name), "gauge",
                text("1 for the model's ", name, ", and 0 for the others."));
    for (const auto& [stream, status] : streams) {
      if (!status.publication) continue;
      for (const auto value : values) {
        page.sample(label("stream", stream) + ',' + label(name, to_string(value)),
                    status.publication->model.*member == value ? 1 : 0);
      }
    }
  };
  one_of("verdict", &Model::verdict,
         std::array{Verdict::sound, Verdict::doubtful, Verdict::unchecked});
  one_of("grade", &Model::grade, std::array{Grade::good, Grade::rough, Grade::poor});
}

}  // namespace

void Metrics::count_request(Op op, Clock::duration latency) {
  Histogram& histogram = requests_.at(static_cast<std::size_t>(op));
  const auto bucket = static_cast<std::size_t>(
      std::ranges::lower_bound(bounds, as_seconds(latency)) - bounds.begin());
  histogram.buckets.at(bucket).fetch_add(1, std::memory_order_relaxed);
  histogram.total.fetch_add(latency.count(), std::memory_order_relaxed);
}

void Metrics::count_refusal(ErrorCode code) { ++refusals_.at(static_cast<std::size_t>(code)); }

std::string Metrics::render(const Resources& resources,
                            const std::vector<std::pair<std::string, StreamStatus>>& streams,
                            const Health& health) const {
  Page page;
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

  page.family("rejections_total", "counter", "Requests refused, by error code.");
  for (std::size_t code = 0; code < refusals_.size(); ++code) {
    page.sample(label("code", to_string(static_cast<ErrorCode>(code))),
                static_cast<double>(refusals_.at(code)));
  }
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
