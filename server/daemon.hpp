#pragma once

#include "server/network.hpp"

namespace dmdc {

/// All of dmdcd, put together.
class Daemon {
 public:
  /// Recovers the stored streams and opens the ports. Without a `store` it opens the one that the
  /// options name. Throws if anything stands in the way.
  explicit Daemon(const Options& options, std::unique_ptr<Store> store = nullptr);
  ~Daemon();

  Network& network() { return network_; }
  /// Serves until the network is stopped.
  void run() { network_.run(service_); }
  /// Logs what went wrong, if anything did, and then keeps the old tokens.
  void reload_tokens();

 private:
  void declare(const std::string& stream, const std::string& config);

  Tokens tokens_;
  Resources resources_;
  Registry registry_;
  Service service_;
  Network network_;
};

}  // namespace dmdc
