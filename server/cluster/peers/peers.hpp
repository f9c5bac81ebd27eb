#pragma once

#include "server/base/workers.hpp"
#include "server/cluster/nats/bus.hpp"
#include "server/cluster/partitions/members.hpp"
#include "server/cluster/peers/bundles.hpp"
#include "server/cluster/peers/wire.hpp"

namespace dmdc {

/// Calls to other daemons, and theirs to this one, over plain NATS. Letters to one daemon arrive in
/// order. A call whose letters may have been lost fails with `unavailable`.
class Peers {
 public:
  struct Handlers {
    /// A request from another daemon. Its caller has no token: that was checked where it came in.
    std::function<void(Job)> on_call;
    std::function<void(const Notice&)> on_notice;
  };

  Peers(Buses& buses, const Members& members, const Limits& limits, const std::string& cluster,
        Handlers handlers);

  /// `relay` is for `subscribe` and `unsubscribe`.
  void call(const Tenure& owner, Job job, std::uint64_t relay = 0);
  /// Fails the calls that will not be answered, and drops subscriptions that were not renewed.
  void check(Clock::time_point now);
  /// Sends nothing more.
  void stop() { sending_thread_.stop(); }

 private:
  class Forwarder;

  struct Pending {
    Tenure owner;
    std::uint64_t own_generation = 0;
    Clock::time_point deadline;
    std::size_t bytes = 0;
    std::stop_token left;
    Done done;
  };

  struct Partial {
    std::uint64_t next = 0;
    std::string bytes;
  };

  struct Guest {
    std::shared_ptr<Subscriber> subscriber;
    Clock::time_point renewed;
  };

  void send(const std::string& to, std::string letter);
  void send_outgoing();
  void receive(Chunk chunk);
  void serve(const std::string& from, Call call);
  void cancel(const std::string& from, std::uint64_t number);
  void finish(std::uint64_t number, Reply reply);

  Bus& bus_;
  const std::string id_;
  const Clock::duration longest_answer_;
  const Members& members_;
  std::string prefix_;
  Handlers handlers_;
  GrantPointer grant_ = unlimited_grant();

  std::mutex mutex_;
  std::uint64_t calls_ = 0;
  std::map<std::uint64_t, Pending> pending_;
  std::size_t pending_bytes_ = 0;
  std::map<std::string, Partial> partial_;
  std::map<std::pair<std::string, std::uint64_t>, Guest> guests_;
  // The reads that are being answered for other daemons.
  std::map<std::pair<std::string, std::uint64_t>, std::stop_source> reads_;
  std::mutex outgoing_mutex_;
  std::map<std::string, std::vector<std::string>> outgoing_;
  // Its own thread, since a write to a slow link blocks.
  Workers sending_thread_{1};
};

/// A subscription at another daemon lapses unless it is renewed this often.
inline constexpr std::chrono::seconds renewal_interval(5);

}  // namespace dmdc
