#include "server/cluster/log/jetstream.hpp"

#include <deque>
#include <thread>

#include "proto/text/base64.hpp"
#include "server/base/log.hpp"
#include "server/cluster/log/jetstream_replies.hpp"
#include "server/cluster/nats/timing.hpp"

namespace dmdc {
namespace {

using namespace jetstream;

constexpr std::chrono::seconds election_patience(10);
// Short messages are read far ahead to hide the round trips. Long ones are not, to spare the link.
constexpr std::size_t long_message = 16 << 10;
constexpr std::size_t short_reads_ahead = 16;
constexpr std::size_t long_reads_ahead = 3;
constexpr std::uint64_t deletes_at_once = 16;
// Each search takes several elections, so a log with very many holes does not get one for each.
constexpr int most_searches = 8;

std::optional<std::string> message_in(Bus::Answer asked) {
  const Json answer = awaited_in_line(std::move(asked));
  if (error_number(answer) == no_such_message) return std::nullopt;
  const std::string digits = checked(answer).value("/message/data"_json_pointer, "");
  std::string data(base64_size(digits).value_or(0), '\0');
  if (!decode_base64(digits, std::as_writable_bytes(std::span(data))))
    throw StoreFault("JetStream: a message cannot be read");
  return data;
}

}  // namespace

Log::Log(Buses& buses, const ClusterOptions& options, std::size_t partition)
    : buses_(buses),
      options_(options),
      name_(text(options.name, '_', partition)),
      subject_(text(options.name, ".log.", partition)) {}

Bus::Answer Log::ask_span() { return buses_.control.request(api("INFO"), ""); }

std::optional<Span> Log::span_of(const std::optional<std::string>& answer) {
  return span_in(parsed(answer));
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
