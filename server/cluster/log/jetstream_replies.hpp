#pragma once

// Reads the replies of JetStream's JSON interface.

#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "server/cluster/log/jetstream.hpp"
#include "server/storage/store.hpp"

namespace dmdc::jetstream {

inline constexpr std::chrono::seconds api_patience(2);
// What JetStream stores beside a message's data is less than this.
inline constexpr std::size_t message_overhead = 256;

// JetStream's own error numbers.
inline constexpr int over_quota = 10002;
inline constexpr int server_full = 10023;
inline constexpr int no_such_message = 10037;
inline constexpr int cannot_reserve = 10047;
inline constexpr int no_such_stream = 10059;
inline constexpr int not_clustered = 10074;
inline constexpr int store_failed = 10077;
inline constexpr int limit_required = 10113;

inline Json parsed(const std::optional<std::string>& answer) {
  const Json json = Json::parse(answer.value_or(""), nullptr, false);
  return json.is_object() ? json : Json{{"error", {{"description", "no answer"}}}};
}

inline Json awaited(Bus::Answer answer) {
  return parsed(answer.wait_until(Clock::now() + api_patience));
}
inline Json awaited_in_line(Bus::Answer answer) {
  return parsed(answer.wait_in_line(api_patience));
}

inline int error_number(const Json& answer) {
  return answer.value("/error/err_code"_json_pointer, 0);
}
inline std::string error_text(const Json& answer) {
  return answer.value("/error/description"_json_pointer, "an error");
}

inline Json checked(Json answer) {
  if (!answer.contains("error")) return answer;
  throw StoreFault(
      text("JetStream: ", error_text(answer),
           error_number(answer) == cannot_reserve ? "; make room, or lower --nats-max-bytes" : ""));
}

inline std::optional<Span> span_in(const Json& info) {
  // A replica answers too while its group has no leader.
  if (!info.contains("state") ||
      (info.contains("cluster") && info["cluster"].value("leader", "").empty()))
    return std::nullopt;
  return Span{
      .first = std::max<std::uint64_t>(1, info["state"].value("first_seq", std::uint64_t{0})),
      .last = info["state"].value("last_seq", std::uint64_t{0})};
}

inline Span checked_span(const Json& info) {
  const std::optional<Span> span = span_in(checked(info));
  if (!span) throw StoreFault("JetStream: no leader");
  return *span;
}

}  // namespace dmdc::jetstream
