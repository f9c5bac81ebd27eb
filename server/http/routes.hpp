#pragma once

// What a method and a URL mean.

#include "proto/request.hpp"
#include "server/http/messages.hpp"

namespace dmdc {

struct Route {
  enum class Kind { operation, metrics, health, readiness, asset, preflight };

  Kind kind = Kind::operation;
  Request request{};
  View view = View::reply;
  bool reads_body = false;
  std::string_view asset{};

  bool is_public() const { return kind != Kind::operation && kind != Kind::metrics; }
};

/// Throws `Error` or `WebError` unless the method and target name something.
Route find_route(const WebRequest& request);

}  // namespace dmdc
