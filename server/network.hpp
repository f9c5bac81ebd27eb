#pragma once

#include <memory>
#include <string>

#include "server/options.hpp"
#include "server/service/service.hpp"

namespace dmdc {

/// The two listening ports, their connections, and the thread's worth of I/O that serves them.
class Network {
 public:
  /// Opens the ports. Throws if that fails, or would expose the daemon without tokens.
  explicit Network(const Options& options);
  ~Network();

  std::string tcp_address() const;
  std::string http_address() const;

  /// From now on SIGTERM and SIGINT stop the network, and SIGHUP calls `reload`.
  void handle_signals(std::function<void()> reload);
  /// Serves until it is stopped, and has answered what it had read or waited two seconds for that.
  void run(Service& service);
  /// Any thread may call it.
  void stop();

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace dmdc
