#pragma once

#include <chrono>

// What a method and a URL mean.

#include "proto/request/request.hpp"
#include "server/http/messages.hpp"

namespace dmdc {

struct Route {
  enum class Kind {
    operation,
    metrics,
    health,
    readiness,
    asset,
    preflight,
    influx_ping,
    influx_query
  };

  Kind kind = Kind::operation;
  Request request{};
  View view = View::reply;
  bool reads_body = false;
  std::string_view asset{};
  bool partly = false;   ///< Of readiness: whether it is enough that some streams are served.
  bool verbose = false;  ///< Of a ping: whether it wants a body.
  std::string form{};    ///< Of a query: its parameters.
  /// Set if the body is line protocol. It lacks its text until that has been read.
  std::optional<LineWrite> lines{};
  std::string password{};  ///< InfluxDB 1 may give the token so.

  bool is_public() const {
    return kind != Kind::operation && kind != Kind::metrics && kind != Kind::influx_query;
  }
};

/// A target such as http://HOST/PATH names the host itself. This moves that to where it usually is.
WebRequest in_origin_form(WebRequest request);
/// Throws `Error` or `WebError` unless the method and target name something.
Route find_route(const WebRequest& request);
/// What `max-stale=SECONDS` in a request's Cache-Control header allows, or else zero.
std::chrono::seconds stale_allowed_by(std::string_view cache_control);

}  // namespace dmdc
