#include "server/cluster/jetstream.hpp"

#include <deque>
#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/base64.hpp"
#include "proto/json.hpp"
#include "server/storage/format.hpp"
#include "server/storage/store.hpp"

namespace dmdc {
namespace {

constexpr std::chrono::seconds api_patience(2);
constexpr std::size_t reads_ahead = 32;
constexpr std::uint64_t deletes_at_once = 16;
// JetStream's own error numbers.
constexpr int no_such_stream = 10059;
constexpr int not_clustered = 10074;

Json parsed(const std::optional<std::string>& answer) {
  const Json json = Json::parse(answer.value_or(""), nullptr, false);
  return json.is_object() ? json : Json{{"error", {{"description", "no answer"}}}};
}

Json awaited(Bus::Answer answer) { return parsed(answer.wait_until(Clock::now() + api_patience)); }

int error_number(const Json& answer) { return answer.value("/error/err_code"_json_pointer, 0); }

Json checked(Json answer) {
  if (!answer.contains("error")) return answer;
  throw StoreFault("JetStream: " + answer.value("/error/description"_json_pointer, "an error"));
}

}  // namespace

Log::Log(Bus& bus, const ClusterOptions& options, std::size_t partition)
    : bus_(bus),
      options_(options),
      name_(text(options.name, '_', partition)),
      subject_(text(options.name, ".log.", partition)) {}

Log::Span Log::open() {
  Json info = awaited(ask_span());
  if (error_number(info) == no_such_stream) {
    create();
    info = awaited(ask_span());
  }
  const Json made_for = parsed(checked(info).value("/config/description"_json_pointer, ""));
  const auto format = made_for.value("format", std::uint64_t{0});
  if (format > storage_format) throw NewerFormat(format);
  if (made_for.value("partitions", std::size_t{0}) != options_.partitions) {
    refuse(ErrorCode::conflict, "the cluster ", options_.name, " was made with ",
           made_for.value("partitions", 0), " partitions, not ", options_.partitions,
           "; give that as --partitions, or name another --cluster");
  }
  if (format < storage_format) {
    // Before anything is written in this format, so that an earlier release refuses the log.
    info["config"]["description"] = description();
    checked(awaited(bus_.request(api("UPDATE"), dump(info["config"]))));
  }
  const std::optional<Span> span = span_of(dump(info));
  if (!span) throw StoreFault("JetStream: no leader");
  // Up to 2.9.17, a clustered server that restarts replays a purge as if it had been of everything.
  // The field "ts" came with 2.10.
  can_purge_ = !info.contains("cluster") || info.contains("ts");
  trimmed_to_ = span->first;
  return *span;
}

void Log::create() {
  Json config = {{"name", name_},
                 {"subjects", {subject_}},
                 {"storage", "file"},
                 {"discard", "new"},
                 {"description", description()},
                 {"num_replicas", options_.replicas > 0 ? options_.replicas : 3}};
  Json answer = awaited(bus_.request(api("CREATE"), dump(config)));
  if (error_number(answer) == not_clustered && options_.replicas == 0) {
    config["num_replicas"] = 1;
    answer = awaited(bus_.request(api("CREATE"), dump(config)));
  }
  checked(answer);
}

Bus::Answer Log::ask_span() { return bus_.request(api("INFO"), ""); }

std::optional<Log::Span> Log::span_of(const std::optional<std::string>& answer) {
  const Json info = parsed(answer);
  // A replica answers too while its group has no leader.
  if (!info.contains("state") ||
      (info.contains("cluster") && info["cluster"].value("leader", "").empty()))
    return std::nullopt;
  return Span{
      .first = std::max<std::uint64_t>(1, info["state"].value("first_seq", std::uint64_t{0})),
      .last = info["state"].value("last_seq", std::uint64_t{0})};
}

void Log::append(std::string_view data, std::uint64_t last) {
  // Some servers do not check an expected 0, so the number that was given is checked too.
  if (checked(awaited(bus_.request(subject_, data, last))).value("seq", std::uint64_t{0}) !=
      last + 1) {
    throw StoreFault("JetStream: another daemon wrote first");
  }
}

void Log::read(Span span, const std::function<void(std::uint64_t, std::string_view)>& each) {
  std::deque<Bus::Answer> asked;
  std::string data;
  for (std::uint64_t number = span.first; number <= span.last; ++number) {
    while (asked.size() < reads_ahead && number + asked.size() <= span.last) {
      asked.push_back(bus_.request(api("MSG.GET"), text(R"({"seq":)", number + asked.size(), '}')));
    }
    const std::string digits =
        checked(awaited(std::move(asked.front()))).value("/message/data"_json_pointer, "");
    asked.pop_front();
    data.resize(base64_size(digits).value_or(0));
    if (data.empty() || !decode_base64(digits, std::as_writable_bytes(std::span(data))))
      throw StoreFault("JetStream: a message cannot be read");
    each(number, data);
  }
}

void Log::trim(std::uint64_t first) {
  if (can_purge_ && trimmed_to_ < first) {
    bus_.request(api("PURGE"), text(R"({"seq":)", first, '}'));
    trimmed_to_ = first;
  }
  for (const auto end = std::min(first, trimmed_to_ + deletes_at_once); trimmed_to_ < end;)
    bus_.request(api("MSG.DELETE"), text(R"({"no_erase":true,"seq":)", trimmed_to_++, '}'));
}

std::string Log::description() const {
  return dump({{"format", storage_format}, {"partitions", options_.partitions}});
}

std::string Log::api(std::string_view action) const {
  return text("$JS.API.STREAM.", action, '.', name_);
}

}  // namespace dmdc
