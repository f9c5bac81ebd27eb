#pragma once

#include "server/cluster/cluster.hpp"
#include "server/network.hpp"
#include "server/service/template_finder.hpp"

namespace dmdc {

/// All of dmdcd, put together.
class Daemon {
 public:
  /// Opens the store and the ports, and recovers the stored streams. Throws if it cannot.
  explicit Daemon(const Options& options);
  ~Daemon();

  Network& network() { return network_; }
  /// Serves until the network is stopped. It calls `ready` once every stream can be served, which
  /// in a cluster may take a while. Throws what made it give up.
  void run(const std::function<void()>& ready);
  /// After `run`. Returns false if a model is still in a step that cannot be interrupted. All that
  /// was acknowledged is stored by then, so the process need not wait for the destructor.
  bool stop(Clock::duration patience);
  /// Logs what went wrong, if anything did, and then keeps the old tokens.
  void reload_tokens();

 private:
  Host& host() { return cluster_ ? static_cast<Host&>(*cluster_) : registry_; }
  /// Stores the templates and streams of the config file. Returns false if it was stopped first.
  bool declare_all(const std::stop_token& stop);
  /// Returns false if it should be tried again.
  bool declare(const std::string& name, const std::string& config, const std::stop_token& stop);
  void give_up(std::exception_ptr reason);

  std::map<std::string, std::string> declared_templates_, declared_streams_;
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
  Tokens tokens_;
  Resources resources_;
  Registry registry_;
  TemplateFinder templates_{resources_};
  Network network_;
  std::unique_ptr<Cluster> cluster_;
  Service service_;
};

}  // namespace dmdc
