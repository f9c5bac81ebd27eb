#pragma once

#include <functional>
#include <memory>
#include <set>
#include <string>

#include "clients/cpp/link.hpp"

struct mosquitto;

namespace dmdc {

/// A connection to an MQTT broker that mends itself. Its callbacks are made from `work`.
class Broker {
 public:
  struct Options {
    Address address;
    std::string user, password, ca_file;
    std::set<std::string> topics;
    std::function<void(const std::string& topic, std::string_view payload, bool retained)>
        on_message;
    /// Called on each change, with the reason if the connection is lost.
    std::function<void(bool connected, const std::string& reason)> on_change;
  };

  explicit Broker(Options options);

  /// Handles what arrives within this time. Throws if the broker refuses the credentials.
  void work(double seconds);
  /// Returns false if there is no connection.
  bool publish_retained(const std::string& topic, std::string_view payload);

 private:
  void change(bool connected, const std::string& reason);

  Options options_;
  std::unique_ptr<mosquitto, void (*)(mosquitto*)> client_;
  std::optional<bool> connected_;
  bool open_ = false;
  double next_try_ = 0;
  int refusal_ = 0;
};

}  // namespace dmdc
