#include "server/cluster/log/jetstream.hpp"

#include <deque>
#include <nlohmann/json.hpp>
#include <thread>

#include "core/support/text.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/json.hpp"
#include "server/base/log.hpp"
#include "server/cluster/nats/timing.hpp"
#include "server/storage/format.hpp"
#include "server/storage/store.hpp"

namespace dmdc {
namespace {

constexpr std::chrono::seconds api_patience(2);
constexpr std::chrono::seconds election_patience(10);
// Short messages are read far ahead to hide the round trips. Long ones are not, to spare the link.
constexpr std::size_t long_message = 16 << 10;
constexpr std::size_t short_reads_ahead = 16;
constexpr std::size_t long_reads_ahead = 3;
constexpr std::uint64_t deletes_at_once = 16;
// Each search takes several elections, so a log with very many holes does not get one for each.
constexpr int most_searches = 8;
// A log's limit, if NATS requires one and the account has no quota to divide.
constexpr std::int64_t fallback_max_bytes = std::int64_t{256} << 20;

// What JetStream stores beside a message's data is less than this.
constexpr std::size_t message_overhead = 256;

// JetStream's own error numbers.
constexpr int over_quota = 10002;
constexpr int server_full = 10023;
constexpr int no_such_message = 10037;
constexpr int cannot_reserve = 10047;
constexpr int no_such_stream = 10059;
constexpr int not_clustered = 10074;
constexpr int store_failed = 10077;
constexpr int limit_required = 10113;

Json parsed(const std::optional<std::string>& answer) {
  const Json json = Json::parse(answer.value_or(""), nullptr, false);
  return json.is_object() ? json : Json{{"error", {{"description", "no answer"}}}};
}

Json awaited(Bus::Answer answer) { return parsed(answer.wait_until(Clock::now() + api_patience)); }
Json awaited_in_line(Bus::Answer answer) { return parsed(answer.wait_in_line(api_patience)); }

int error_number(const Json& answer) { return answer.value("/error/err_code"_json_pointer, 0); }
std::string error_text(const Json& answer) {
  return answer.value("/error/description"_json_pointer, "an error");
}

Json checked(Json answer) {
  if (!answer.contains("error")) return answer;
  throw StoreFault(
      text("JetStream: ", error_text(answer),
           error_number(answer) == cannot_reserve ? "; make room, or lower --nats-max-bytes" : ""));
}

std::optional<Span> span_in(const Json& info) {
  // A replica answers too while its group has no leader.
  if (!info.contains("state") ||
      (info.contains("cluster") && info["cluster"].value("leader", "").empty()))
    return std::nullopt;
  return Span{
      .first = std::max<std::uint64_t>(1, info["state"].value("first_seq", std::uint64_t{0})),
      .last = info["state"].value("last_seq", std::uint64_t{0})};
}

Span checked_span(const Json& info) {
  const std::optional<Span> span = span_in(checked(info));
  if (!span) throw StoreFault("JetStream: no leader");
  return *span;
}

std::optional<std::string> message_in(Bus::Answer asked) {
  const Json answer = awaited_in_line(std::move(asked));
  if (error_number(answer) == no_such_message) return std::nullopt;
  const std::string digits = checked(answer).value("/message/data"_json_pointer, "");
  std::string data(base64_size(digits).value_or(0), '\0');
  if (!decode_base64(digits, std::as_writable_bytes(std::span(data))))
    throw StoreFault("JetStream: a message cannot be read");
  return data;
}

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

Log::Log(Buses& buses, const ClusterOptions& options, std::size_t partition)
    : buses_(buses),
      options_(options),
      name_(text(options.name, '_', partition)),
      subject_(text(options.name, ".log.", partition)) {}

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

Bus::Answer Log::ask_span() { return buses_.control.request(api("INFO"), ""); }

std::optional<Span> Log::span_of(const std::optional<std::string>& answer) {
  return span_in(parsed(answer));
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

std::optional<Log::Refusal> Log::append(std::string_view data, std::uint64_t last) {
  if (!has_room(data.size()))
    return Refusal{.reason = text("the log has reached its --nats-max-bytes, ", max_bytes_)};
  bytes_ += data.size() + message_overhead;
  const Json answer = awaited_in_line(buses_.writes.request(subject_, data, last));
  const int error = error_number(answer);
  if (error == over_quota || error == server_full || error == store_failed) {
    // A server that is full may have given up its lead, and would not answer.
    const std::uint64_t now_last = error == server_full ? last : refresh().last;
    if (now_last == last || (now_last == last + 1 && !get(now_last)))
      return Refusal{.reason = error_text(answer), .left_gap = now_last > last};
  }
  // Some servers do not check an expected 0, so the number that was given is checked too.
  if (checked(answer).value("seq", std::uint64_t{0}) != last + 1)
    throw StoreFault("JetStream: another daemon wrote first");
  return std::nullopt;
}

Bus::Answer Log::ask_message(std::uint64_t number) {
  return buses_.reads.request(api("MSG.GET"), text(R"({"seq":)", number, '}'));
}

std::optional<std::string> Log::get(std::uint64_t number) {
  return message_in(ask_message(number));
}

// A new leader may not have applied the latest messages yet.
void Log::await_leader(std::uint64_t last) {
  for (const Clock::time_point end = Clock::now() + election_patience;
       Clock::now() < end && buses_.reads.connected();) {
    const std::optional<Span> span = span_of(ask_span().wait_until(Clock::now() + api_patience));
    if (span && span->last >= last) return;
    std::this_thread::sleep_for(heartbeat_interval);
  }
  throw StoreFault("JetStream: no leader");
}

std::optional<std::string> Log::search(std::uint64_t number) {
  const int elections = ++searches_ > most_searches ? 0 : 2 * (replicas_ - 1);
  for (int held = 0;; ++held) {
    await_leader(number);
    if (std::optional<std::string> data = get(number)) {
      if (held > 0)
        log::warn(text("a replica of the log ", name_, " lacks message ", number,
                       "; check the disks of NATS"));
      return data;
    }
    if (held == elections) return std::nullopt;
    checked(awaited(buses_.control.request(api("LEADER.STEPDOWN"), "")));
    std::this_thread::sleep_for(heartbeat_interval);
  }
}

void Log::read(Span span, const EachMessage& each) {
  std::deque<Bus::Answer> asked;
  std::size_t ahead = long_reads_ahead;
  bool in_hole = false;
  for (std::uint64_t number = span.first; number <= span.last; ++number) {
    while (asked.size() < ahead && number + asked.size() <= span.last)
      asked.push_back(ask_message(number + asked.size()));
    std::optional<std::string> data = message_in(std::move(asked.front()));
    asked.pop_front();
    if (!data && !in_hole && !notes_.explains(number)) {
      asked.clear();
      data = search(number);
      in_hole = true;
    }
    if (data) in_hole = false;
    ahead = data && data->size() >= long_message ? long_reads_ahead
                                                 : std::min(ahead + 1, short_reads_ahead);
    each(number, data);
  }
}

Bus::Answer Log::ask_purge(std::uint64_t first_kept) {
  return buses_.writes.request(api("PURGE"), text(R"({"seq":)", first_kept, '}'));
}

Bus::Answer Log::ask_delete(std::uint64_t number) {
  return buses_.writes.request(api("MSG.DELETE"), text(R"({"no_erase":true,"seq":)", number, '}'));
}

void Log::trim(std::uint64_t first) {
  if (can_purge_ && trimmed_to_ < first) {
    ask_purge(first);
    trimmed_to_ = first;
  }
  for (const auto end = std::min(first, trimmed_to_ + deletes_at_once); trimmed_to_ < end;)
    ask_delete(trimmed_to_++);
}

void Log::erase(std::uint64_t first, std::span<const Span> spans) {
  std::vector<Span> all(spans.begin(), spans.end());
  if (can_purge_ && trimmed_to_ < first) {
    checked(awaited(ask_purge(first)));
  } else if (trimmed_to_ < first) {
    all.insert(all.begin(), {.first = trimmed_to_, .last = first - 1});
  }
  std::deque<Bus::Answer> asked;
  const auto await_all_but = [&](std::size_t left) {
    // An error is as good as success, since it is for a message that has gone already.
    for (; asked.size() > left; asked.pop_front()) {
      if (!asked.front().wait_in_line(api_patience)) throw StoreFault("JetStream: no answer");
    }
  };
  for (const Span& span : all) {
    for (std::uint64_t number = span.first; number <= span.last; ++number) {
      asked.push_back(ask_delete(number));
      await_all_but(deletes_at_once);
    }
  }
  await_all_but(0);
  trimmed_to_ = std::max(trimmed_to_, first);
}

std::string Log::api(std::string_view action) const {
  return text("$JS.API.STREAM.", action, '.', name_);
}

}  // namespace dmdc
