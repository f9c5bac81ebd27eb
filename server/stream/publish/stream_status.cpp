#include "server/stream/publish/stream_status.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "core/model/stability.hpp"
#include "proto/model_json.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// The rate is a mean that fades with this time constant.
constexpr double rate_seconds = 5;

}  // namespace

double StreamStatus::rate(Clock::time_point now) const {
  return last_push ? rate_at_last_push * std::exp(-as_seconds(now - *last_push) / rate_seconds) : 0;
}

void StreamStatus::count_push(std::uint64_t snapshots, Clock::time_point now) {
  rate_at_last_push = rate(now) + static_cast<double>(snapshots) / rate_seconds;
  last_push = now;
}

std::string details_json(const std::string& stream, const StreamStatus& status,
                         Clock::time_point now) {
  const auto or_null = [](const auto& value) { return value ? Json(*value) : Json(); };
  Json details = {{"stream", stream},
                  {"version", status.version},
                  {"n", or_null(status.states)},
                  {"l", or_null(status.inputs)},
                  {"snapshots", status.counts.snapshots},
                  {"pairs", status.counts.pairs},
                  {"drift_events", status.counts.drift_events},
                  {"rate", status.rate(now)},
                  {"age", status.last_push ? Json(as_seconds(now - *status.last_push)) : Json()}};
  if (status.publication) {
    const Model& model = status.publication->model;
    details["r"] = model.r;
    details["verdict"] = to_string(model.verdict);
    details["grade"] = grade_json(model);
    details["expected_fit"] = model.quality.expected_fit;
    details["horizon"] = or_null(model.quality.horizon);
    details["stable"] = model.stable;
    details["marginal"] = is_marginal(model);
    details["spectral_radius"] = model.spectral_radius;
    details["warnings"] = Json::array();
    for (const Warning& warning : model.warnings) details["warnings"].push_back(warning.code);
  }
  return dump(details);
}

}  // namespace dmdc
