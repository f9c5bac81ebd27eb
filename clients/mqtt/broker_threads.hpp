#pragma once

#include <future>
#include <memory>
#include <mutex>

#include "clients/mqtt/broker.hpp"
#include "clients/mqtt/devices.hpp"
#include "clients/mqtt/health_topics.hpp"

namespace dmdc {

/// The broker's side of the bridge. One thread listens, one publishes the models and one the
/// health, each on a connection of its own, so that a broker which objects to the models can
/// interrupt neither samples nor alarms. No call here waits for the network.
class BrokerThreads {
 public:
  struct Options {
    BrokerAccess access;
    std::set<std::string> topics;
    /// It says "offline" once the bridge has gone. Unset if nothing is published.
    std::optional<std::string> availability_topic;
    /// These two are called on the threads.
    std::function<double()> seconds;
    std::function<void(const std::string&)> report;
  };

  BrokerThreads(Options options, Devices devices);
  BrokerThreads(const BrokerThreads&) = delete;
  BrokerThreads& operator=(const BrokerThreads&) = delete;
  ~BrokerThreads();

  std::vector<DeviceSample> sample();
  std::vector<DeviceSample> take_readings();
  /// Each takes the place of what its topic had, whether or not that has been published yet.
  void offer(Messages models, Messages health);
  /// Throws if the broker refuses this client before it has ever let it in.
  void check();
  /// A thread that the network holds up is left behind, and does nothing more.
  void stop();
  /// For its counts, after `stop`.
  const Devices& devices() const;

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
  std::vector<std::future<void>> ends_;
};

}  // namespace dmdc
