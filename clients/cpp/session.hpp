#pragma once

#include <chrono>
#include <deque>

#include "clients/cpp/link.hpp"
#include "core/support/error_codes.hpp"
#include "dmdc/client.hpp"

namespace dmdc {

/// What `Client` and `Feeder` share: a link that is opened and authenticated on demand, and the
/// patience to try again.
class Session {
 public:
  explicit Session(ClientOptions options);

  /// Opens the link if it is closed. Returns whether it had to.
  bool open();
  void close() { link_.reset(); }
  void send(std::string_view line) { link_->send(line, options_.timeout_seconds); }
  /// Waits for the next reply, and throws it if it is a refusal.
  Json reply();
  /// The same, but only if it has arrived.
  std::optional<Json> reply_if_ready();
  Json exchange(const Json& request);
  std::optional<Json> next_event(double seconds);

  /// Calls `action` until it succeeds, fails for a lasting reason, or time is up.
  void persist(const std::function<void()>& action);

 private:
  /// Reads one message. An event is kept for `next_event`, and a reply is returned.
  std::optional<Json> receive(double seconds, bool& timed_out);

  ClientOptions options_;
  std::vector<Address> addresses_;
  std::size_t address_ = 0;
  std::unique_ptr<Link> link_;
  bool has_replied_ = false;
  std::deque<Json> events_;
};

}  // namespace dmdc
