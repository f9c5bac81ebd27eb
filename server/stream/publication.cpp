#include "server/stream/publication.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr std::size_t longest_kept_text = 8 * mebibyte;
constexpr double rate_seconds = 5;

}  // namespace

SharedText Publication::written(Include include) const {
  const std::scoped_lock lock(mutex_);
  const auto found = texts_.find(include);
  return found == texts_.end() ? nullptr : found->second;
}

SharedText Publication::json(Include include, std::size_t byte_limit) const {
  if (SharedText kept = written(include)) return kept;
  SharedText made = share(model_json(model, label, include, byte_limit));
  if (made->size() <= longest_kept_text) {
    const std::scoped_lock lock(mutex_);
    texts_.emplace(include, made);
  }
  return made;
}

std::optional<Reply> Publication::ready_reply(const ModelQuery& query) const {
  if (query.if_newer_than && label.version <= *query.if_newer_than) {
    return Reply{.members = R"("unchanged":true,"version":)" + std::to_string(label.version)};
  }
  if (SharedText kept = written(query.include)) return Reply{.bulk = std::move(kept)};
  return std::nullopt;
}

Reply Publication::reply(const ModelQuery& query, std::size_t byte_limit) const {
  std::optional<Reply> ready = ready_reply(query);
  return ready ? *std::move(ready) : Reply{.bulk = json(query.include, byte_limit)};
}

bool Glance::can_answer(bool fresh, const Caller& caller) const {
  if (!publication) return false;
  if (publication->label.version == version) return true;
  if (fresh || publication->started <= caller.wrote_before) return false;
  // However short the interval, polls leave a stream half of its time for ingest.
  const Clock::duration cost = publication->finished - publication->started;
  return Clock::now() <
         publication->started + std::max(as_duration(publish_interval),
                                         publish_interval > 0 ? 2 * cost : Clock::duration());
}

double Glance::rate() const {
  return last_push
             ? rate_at_last_push * std::exp(-as_seconds(Clock::now() - *last_push) / rate_seconds)
             : 0;
}

void Glance::count_push(std::uint64_t snapshots) {
  rate_at_last_push = rate() + static_cast<double>(snapshots) / rate_seconds;
  last_push = Clock::now();
}

std::string details_json(const std::string& stream, const Glance& glance) {
  const auto or_null = [](const auto& value) { return value ? Json(*value) : Json(); };
  Json details = {
      {"stream", stream},
      {"version", glance.version},
      {"n", or_null(glance.states)},
      {"l", or_null(glance.inputs)},
      {"snapshots", glance.counts.snapshots},
      {"pairs", glance.counts.pairs},
      {"drift_events", glance.counts.drift_events},
      {"rate", glance.rate()},
      {"age", glance.last_push ? Json(as_seconds(Clock::now() - *glance.last_push)) : Json()}};
  if (glance.publication) {
    const Model& model = glance.publication->model;
    details["r"] = model.r;
    details["stable"] = model.stable;
    details["spectral_radius"] = model.spectral_radius;
    details["warnings"] = Json::array();
    for (const Warning& warning : model.warnings) details["warnings"].push_back(warning.code);
  }
  return dump(details);
}

}  // namespace dmdc
