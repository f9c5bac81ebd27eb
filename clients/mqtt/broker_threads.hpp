#pragma once

#include <future>
#include <memory>
#include <mutex>

#include "clients/mqtt/broker.hpp"
#include "clients/mqtt/sampler.hpp"

namespace dmdc {

/// The broker's side of the bridge. One thread listens and another publishes, each on a connection
/// of its own, so that a broker which objects to the models cannot interrupt the samples. No call
/// here waits for the network.
class BrokerThreads {
 public:
  struct Options {
    BrokerAccess access;
    std::set<std::string> topics;
    std::optional<std::string> model_topic;  ///< Unset if no models are published.
    /// These two are called on the threads.
    std::function<double()> seconds;
    std::function<void(const std::string&)> report;
  };

  BrokerThreads(Options options, Sampler sampler);
  BrokerThreads(const BrokerThreads&) = delete;
  BrokerThreads& operator=(const BrokerThreads&) = delete;
  ~BrokerThreads();

  Vector sample();
  std::vector<ChannelReading> take_readings();
  /// It takes the place of one that has not been published yet.
  void offer_model(std::shared_ptr<const std::string> model);
  /// Throws if the broker refuses this client before it has ever let it in.
  void check();
  /// A thread that the network holds up is left behind, and does nothing more.
  void stop();
  /// For its counts, after `stop`.
  const Sampler& sampler() const;

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
  std::vector<std::future<void>> ends_;
};

}  // namespace dmdc
