#pragma once

#include <vector>

#include "server/stream/publication.hpp"

namespace dmdc {

/// Who listens to one stream. A subscription ends when its connection has gone, or its token.
class Subscriptions {
 public:
  explicit Subscriptions(std::string stream) : stream_(std::move(stream)) {}

  bool empty() const { return all_.empty(); }
  /// Replaces the one that this caller has, unless that is the same.
  void add(const Caller& caller, Include include);
  void remove(const Caller& caller);

  /// Sends the model to those that lack it.
  void send_model(const Publication& publication, std::size_t byte_limit);
  void send_to_all(const Event& event);

 private:
  struct Subscription {
    Caller caller;
    Include include;
    std::uint64_t version_sent = 0;
  };

  /// Calls `make` for each subscription that is still allowed, and delivers its event, if any.
  void send(const std::function<std::optional<Event>(Subscription&)>& make);

  std::string stream_;
  std::vector<Subscription> all_;
};

}  // namespace dmdc
