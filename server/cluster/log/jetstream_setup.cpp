// The part of `Log` that creates its stream, and keeps the stream's notes and size limit.

#include "server/base/log.hpp"
#include "server/cluster/log/jetstream_replies.hpp"
#include "server/storage/format.hpp"

namespace dmdc {
namespace {

using namespace jetstream;

// A log's limit, if NATS requires one and the account has no quota to divide.
constexpr std::int64_t fallback_max_bytes = std::int64_t{256} << 20;

// The logs together ask for half of the account's quota, since others may use the account too.
std::int64_t share_of_account(const Json& account, std::size_t partitions, int replicas) {
  const Json::json_pointer tier(text("/tiers/R", replicas, "/limits"));
  const Json limits =
      account.contains(tier) ? account.at(tier) : account.value("limits", Json::object());
  const auto quota = limits.value("max_storage", std::int64_t{0});
  const auto most = limits.value("storage_max_stream_bytes", std::int64_t{0});
  const std::int64_t share =
      quota > 0 ? quota / 2 / static_cast<std::int64_t>(partitions) / replicas : fallback_max_bytes;
  return most > 0 ? std::min(share, most) : share;
}

}  // namespace

Span Log::open() {
  Json info = awaited(ask_span());
  if (error_number(info) == no_such_stream) {
    create();
    info = awaited(ask_span());
  }
  notes_ = LogNotes::of(checked(info).value("/config/description"_json_pointer, ""));
  if (notes_.format > storage_format) throw NewerFormat(notes_.format);
  if (notes_.partitions != options_.partitions) {
    refuse(ErrorCode::conflict, "the cluster ", options_.name, " was made with ", notes_.partitions,
           " partitions, not ", options_.partitions,
           "; give that as --partitions, or name another --cluster");
  }
  if (notes_.format < storage_format) {
    // Before anything is written in this format, so that an earlier release refuses the log.
    notes_.format = storage_format;
    info["config"]["description"] = notes_.description();
    checked(update(info["config"]));
  }
  const Span span = checked_span(info);
  replicas_ = info["config"].value("num_replicas", 1);
  note_size(info);
  // Up to 2.9.17, a clustered server that restarts replays a purge as if it had been of everything.
  // The field "ts" came with 2.10.
  can_purge_ = !info.contains("cluster") || info.contains("ts");
  trimmed_to_ = span.first;
  return span;
}

void Log::create() {
  Json config = {
      {"name", name_},
      {"subjects", {subject_}},
      {"storage", "file"},
      {"discard", "new"},
      {"description",
       LogNotes{.format = storage_format, .partitions = options_.partitions}.description()}};
  int replicas = options_.replicas > 0 ? options_.replicas : 3;
  std::optional<Json> account;
  while (true) {
    config["num_replicas"] = replicas;
    if (account) config["max_bytes"] = share_of_account(*account, options_.partitions, replicas);
    if (options_.max_bytes > 0) config["max_bytes"] = options_.max_bytes;
    const Json answer = awaited(buses_.control.request(api("CREATE"), dump(config)));
    if (error_number(answer) == not_clustered && options_.replicas == 0 && replicas > 1) {
      replicas = 1;
    } else if (error_number(answer) == limit_required && !account) {
      account = checked(awaited(buses_.control.request("$JS.API.INFO", "")));
    } else {
      checked(answer);
      return;
    }
  }
}

Json Log::info_up_to(std::uint64_t last) {
  Json info = awaited(ask_span());
  if (checked_span(info).last > last) throw StoreFault("JetStream: another daemon wrote first");
  return info;
}

Json Log::update(const Json& config) {
  return awaited(buses_.control.request(api("UPDATE"), dump(config)));
}

void Log::write_notes(LogNotes notes, std::uint64_t last) {
  Json info = info_up_to(last);
  info["config"]["description"] = notes.description();
  checked(update(info["config"]));
  notes_ = std::move(notes);
}

void Log::note_size(const Json& info) {
  max_bytes_ = static_cast<std::size_t>(
      std::max<std::int64_t>(0, info.at("config").value("max_bytes", std::int64_t{0})));
  bytes_ = info.at("state").value("bytes", std::size_t{0});
}

Span Log::refresh() {
  const Json info = awaited(ask_span());
  const Span span = checked_span(info);
  note_size(info);
  return span;
}

// NATS 2.9 judges a message without its overhead. If one then passes the limit by a few bytes, it
// drops the oldest message instead of refusing the new one. So a log never comes that close.
bool Log::has_room(std::size_t bytes) {
  const auto fits = [&] {
    return max_bytes_ == 0 || bytes_ + bytes + message_overhead < max_bytes_;
  };
  if (!fits()) refresh();
  return fits();
}

void Log::apply_size_limit(std::uint64_t last) {
  if (options_.max_bytes == 0 || options_.max_bytes == max_bytes_) return;
  Json info = info_up_to(last);
  // JetStream would drop the oldest messages to get under it.
  const bool fits = info["state"].value("bytes", std::size_t{0}) < options_.max_bytes;
  info["config"]["max_bytes"] = options_.max_bytes;
  const Json answer = fits ? update(info["config"]) : Json();
  if (!fits || answer.contains("error")) {
    log::warn(text("the log ", name_, " does not get the limit of --nats-max-bytes: ",
                   fits ? error_text(answer) : "it holds more than that"));
  }
  refresh();
}

}  // namespace dmdc
