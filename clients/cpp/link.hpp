#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "dmdc/error.hpp"

namespace dmdc {

/// The connection failed, so what became of the last requests is not known.
class LinkLost : public Error {
 public:
  explicit LinkLost(const std::string& message) : Error(ErrorCode::unavailable, message) {}
};

struct Address {
  std::string host, port;
};

/// Reads HOST, HOST:PORT, :PORT or [IPV6]:PORT.
Address parse_address(std::string_view given, std::string_view default_port);

/// A blocking connection that carries lines. Its functions throw `LinkLost`.
class Link {
 public:
  /// With `ca_file` it uses TLS; an empty one stands for the system's authorities.
  Link(const Address& address, const std::optional<std::string>& ca_file, double seconds);
  ~Link();

  void send(std::string_view bytes, double seconds);
  /// The next line, unless none comes in time. It is valid until the next call.
  std::optional<std::string_view> receive(double seconds);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace dmdc
