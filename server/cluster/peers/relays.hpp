#pragma once

#include <map>
#include <mutex>

#include "server/cluster/partitions/members.hpp"
#include "server/cluster/peers/wire.hpp"

namespace dmdc {

/// The subscriptions of this daemon's connections. Each follows its stream from owner to owner,
/// and its subscriber sees only a pause.
class Relays {
 public:
  /// Passes a request to its stream's owner, for the relay of this number.
  using Route = std::function<void(Job, std::uint64_t relay)>;
  using FindTenure = std::function<std::optional<Tenure>(const std::string& stream)>;

  Relays(Route route, FindTenure find_tenure)
      : route_(std::move(route)), find_tenure_(std::move(find_tenure)) {}

  /// Takes a `subscribe` or an `unsubscribe`.
  void submit(Job job, Clock::time_point now);
  void deliver(const Notice& notice);
  /// Renews the subscriptions that are due, or whose stream has moved.
  void check(Clock::time_point now);

 private:
  class Relay;

  void send(const std::shared_ptr<Relay>& relay, Op op, Done done);

  Route route_;
  FindTenure find_tenure_;
  std::mutex mutex_;
  std::uint64_t made_ = 0;
  std::map<std::uint64_t, std::shared_ptr<Relay>> relays_;
};

}  // namespace dmdc
