#include "server/stream/replies/answers.hpp"

#include <nlohmann/json.hpp>

#include "core/ingest/state.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/held_channels.hpp"
#include "proto/text/base64.hpp"

namespace dmdc {
namespace {

Json grid_status(const StreamState& state) {
  constexpr std::size_t most_named = 20;
  const GridReport report = state.estimator
                                ? EstimatorAccess::state(*state.estimator).grid.value().report()
                                : GridReport();
  Json silent = Json::array();
  Json silences = Json::object();
  for (Index channel = 0; const ChannelTally& tally : report.channels) {
    if (tally.silent && silent.size() < most_named)
      silent.push_back(channel_name(state.config, channel));
    if (tally.silences > 0 && silences.size() < most_named)
      silences[channel_name(state.config, channel)] = tally.silences;
    ++channel;
  }
  return {{"readings", report.total(&ChannelTally::readings)},
          {"late", report.total(&ChannelTally::late)},
          {"wild", report.total(&ChannelTally::wild)},
          {"unmatched", report.total(&ChannelTally::unmatched)},
          {"awaiting", channel_name(state.config, report.awaited)},
          {"silent", silent},
          {"silences", silences}};
}

}  // namespace

Reply config_reply(const StreamState& state) {
  return {.members = text(R"("version":)", state.version),
          .bulk = share(config_text(state.in_force(state.config))),
          .bulk_key = "config"};
}

Reply write_reply(Op op, const StreamState& state) {
  if (op == Op::set_template)
    return {.bulk = share(config_text(state.config)), .bulk_key = "config"};
  if (op != Op::pin && op != Op::unpin && op != Op::accept) return config_reply(state);
  WatchStatus watch;
  watch.update(state);
  Json members = {{"version", state.version}, {"health", to_string(watch.health())}};
  members.update(reference_members(state));
  return {.members = dump_members(members)};
}

Reply alarms_reply(const std::vector<Json>& alarms, std::size_t byte_limit) {
  std::string json = dump(alarms);
  if (json.size() > byte_limit) {
    refuse(ErrorCode::too_large, "the alarms would take ", json.size(), " bytes, but the limit is ",
           byte_limit, "; send a lower limit, or raise --max-reply");
  }
  return {.bulk = share(std::move(json)), .bulk_key = "alarms"};
}

Reply push_reply(const PushResult& result, std::uint64_t version) {
  std::string members;
  members.reserve(80);
  members.append(R"("accepted":)").append(std::to_string(result.accepted));
  members.append(R"(,"duplicates":)").append(std::to_string(result.duplicates));
  members.append(R"(,"missing":)").append(std::to_string(result.missing));
  if (result.late) members.append(R"(,"late":)").append(std::to_string(*result.late));
  members.append(R"(,"version":)").append(std::to_string(version));
  return {.members = std::move(members)};
}

Reply status_reply(const StreamState& state, const StreamStatus& status) {
  const Counts counts = state.counts();
  Json members = {{"snapshots", counts.snapshots},
                  {"pairs", counts.pairs},
                  {"gaps", counts.gaps},
                  {"duplicates", state.duplicates},
                  {"missing", counts.missing},
                  {"drift_events", counts.drift_events},
                  {"last_seq", or_null(state.last_seq())},
                  {"version", state.version},
                  {"rate", status.rate(Clock::now())},
                  {"health", to_string(status.health(Clock::now()))},
                  {"open_alarms", status.watch.open_count()}};
  members.update(reference_members(state));
  if (state.config.settings.resample) members.update(grid_status(state));
  if (state.ignored.count > 0) {
    members["ignored_fields"] = state.ignored.count;
    members["last_ignored"] = state.ignored.latest;
  }
  if (state.unusable.count > 0) {
    members["unusable_values"] = state.unusable.count;
    members["last_unusable"] = state.unusable.latest;
  }
  if (!state.damage.empty()) members["damage"] = state.damage;
  members["config"] = to_json(state.in_force(state.config));
  return {.bulk = share(dump(members)), .bulk_key = "status"};
}

Reply past_spectra_reply(const std::vector<std::string>& entries, ReplyRoom& room) {
  std::size_t bytes = 1;
  for (const std::string& entry : entries) bytes += entry.size() + 1;
  room.reserve_exactly(bytes, "send a lower limit, or raise --max-reply");
  return {.bulk = share(json_array(entries)), .bulk_key = "history"};
}

Reply export_reply(std::string_view bytes, ReplyRoom& room) {
  room.reserve_exactly(bytes.size() / 3 * 4,
                       "ask for it in parts with offset, as dmdc export does");
  std::string json = "\"";
  json.reserve(bytes.size() / 3 * 4 + 8);
  append_base64(json, std::as_bytes(std::span(bytes)));
  json += '"';
  return {.bulk = share(std::move(json)), .bulk_key = "checkpoint"};
}

std::string json_array(const std::vector<std::string>& values) {
  std::string json = "[";
  for (const std::string& value : values) json.append(json.size() > 1 ? "," : "").append(value);
  return json += ']';
}

}  // namespace dmdc
