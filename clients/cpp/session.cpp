#include "clients/cpp/session.hpp"

#include <sstream>
#include <thread>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr double connect_seconds = 5;
constexpr std::size_t most_events = 1024;

}  // namespace

Session::Session(ClientOptions options) : options_(std::move(options)) {
  std::istringstream list(options_.server);
  for (std::string address; std::getline(list, address, ',');) {
    if (!trimmed(address).empty()) addresses_.push_back(parse_address(address, "7740"));
  }
  if (addresses_.empty()) addresses_.push_back(parse_address("", "7740"));
}

bool Session::open() {
  if (link_) return false;
  const bool tls = options_.tls || !options_.ca_file.empty();
  for (std::size_t tried = 1; !link_; ++tried) {
    try {
      // Starting after the last one spreads the load, and leaves a server that has stopped
      // answering.
      const Address& address = addresses_[address_++ % addresses_.size()];
      link_ = std::make_unique<Link>(address, tls ? std::optional(options_.ca_file) : std::nullopt,
                                     std::min(connect_seconds, options_.timeout_seconds));
    } catch (const LinkLost&) {
      if (tried == addresses_.size()) throw;
    }
  }
  try {
    if (!options_.token.empty()) exchange({{"op", "auth"}, {"token", options_.token}});
  } catch (const Error&) {
    close();
    throw;
  }
  return true;
}

std::optional<Json> Session::receive(double seconds, bool& timed_out) {
  const std::optional<std::string_view> line = link_->receive(seconds);
  timed_out = !line;
  if (!line) return std::nullopt;
  Json message = Json::parse(*line, nullptr, false);
  if (!message.is_object()) {
    throw LinkLost(
        text("the server answered ", in_quotes(*line), "; give the address of dmdcd's TCP port"));
  }
  has_replied_ = true;
  if (message.contains("event")) {
    if (events_.size() == most_events) events_.pop_front();
    events_.push_back(std::move(message));
    return std::nullopt;
  }
  if (message.value("ok", false)) return message;
  const Json error = message.value("error", Json::object());
  throw Error(error_code_named(error.value("code", "")).value_or(ErrorCode::bad_request),
              error.value("message", "the server refused"));
}

Json Session::reply() {
  for (bool timed_out = false; !timed_out;) {
    if (std::optional<Json> message = receive(options_.timeout_seconds, timed_out))
      return *std::move(message);
  }
  throw LinkLost(text("no reply came within ", options_.timeout_seconds, " s"));
}

std::optional<Json> Session::reply_if_ready() {
  bool timed_out = false;
  return receive(0, timed_out);
}

Json Session::exchange(const Json& request) {
  send(dump(request) + '\n');
  return reply();
}

std::optional<Json> Session::next_event(double seconds) {
  for (bool timed_out = false; events_.empty() && !timed_out;) receive(seconds, timed_out);
  if (events_.empty()) return std::nullopt;
  Json event = std::move(events_.front());
  events_.pop_front();
  return event;
}

void Session::persist(const std::function<void()>& action) {
  using Seconds = std::chrono::duration<double>;
  std::optional<std::chrono::steady_clock::time_point> first_failure;
  for (Seconds pause(0.02);; pause = std::min(2 * pause, Seconds(1))) {
    try {
      action();
      return;
    } catch (const Error& error) {
      const bool lost = dynamic_cast<const LinkLost*>(&error) != nullptr;
      if (lost || may_pass(error.code())) close();
      if (lost && !has_replied_ && !options_.wait_for_server) {
        throw LinkLost(text(error.what(), "; check that it runs there, and whether it uses TLS"));
      }
      const auto now = std::chrono::steady_clock::now();
      if (!first_failure) first_failure = now;
      if (!may_pass(error.code()) ||
          Seconds(now - *first_failure).count() >= options_.retry_seconds)
        throw;
      if (options_.on_retry) options_.on_retry(error);
    }
    std::this_thread::sleep_for(pause);
  }
}

}  // namespace dmdc
