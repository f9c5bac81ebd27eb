#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <future>
#include <mutex>

#include "clients/mqtt/broker_threads.hpp"

namespace dmdc {

/// The daemon's side of the bridge. One thread sends the samples, and another listens for models
/// and alarms. No call here waits for the network.
class Uplink {
 public:
  struct Options {
    ClientOptions client;
    Json config;
    /// The one stream, whose refusal ends the bridge. In a fleet, a refusal costs only its device.
    DestinationPointer only;
    Destination of_bridge;
    std::string discovery;
    bool publishes = true;
    /// Creates a stream, or brings `config` into force on it.
    std::function<void(Client&, const std::string&, const Json&)> ensure_stream;
    std::function<void(const std::string&)> report;
  };

  explicit Uplink(Options options);
  ~Uplink() { stop(); }

  void add(std::vector<DeviceSample> samples);
  void offer_to(BrokerThreads& broker);
  /// Throws what ended either thread.
  void check();
  /// Sends the backlog first, unless the daemon is away.
  void stop();
  /// The samples that were left out because their stream refused.
  std::uint64_t refused() const { return refused_; }

 private:
  class Sender;

  void send();
  void listen();
  void look_at_health(Client& client, const Destination& destination);
  void set(Messages& place, const Messages& messages);
  void set_offline();

  Options options_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<bool> stopping_ = false;
  std::atomic<std::uint64_t> refused_ = 0;
  std::deque<DeviceSample> backlog_;
  std::size_t streams_ = 0;
  std::vector<DestinationPointer>
      unheard_;               // Their streams exist, and are still to be listened to.
  Messages models_, health_;  // Since the last offer.
  std::future<void> sender_, listener_;
};

}  // namespace dmdc
