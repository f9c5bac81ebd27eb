#pragma once

// The HTTP interface, without its sockets: who may ask, what a URL means, and how a reply looks.

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "proto/reply.hpp"
#include "proto/request.hpp"

namespace dmdc {

struct WebPolicy {
  /// Origins of other web pages that may call the daemon, or "*".
  std::vector<std::string> origins;
  /// Names that a daemon without tokens answers to, beside addresses and "localhost".
  std::vector<std::string> hosts;
};

struct WebRequest {
  std::string method, target;
  std::string host, origin, content_type, authorization, if_none_match;
  bool has_body = false;
  bool keep_alive = false;
};

struct WebResponse {
  int status = 200;
  std::string_view type = "application/json";
  std::string headers{};  ///< Further ones, each ending in CRLF.
  Frame body{};
  bool endless = false;  ///< Events follow, until the connection closes.
};

/// A refusal whose status does not follow from its code.
class WebError : public Error {
 public:
  WebError(int status, ErrorCode code, const std::string& message, std::string headers = "")
      : Error(code, message), status_(status), headers_(std::move(headers)) {}

  int status() const { return status_; }
  const std::string& headers() const { return headers_; }

 private:
  int status_;
  std::string headers_;
};

struct Route {
  enum class Kind {
    operation,
    model,
    spectrum,
    history,
    events,
    metrics,
    health,
    readiness,
    asset,
    preflight
  };

  Kind kind = Kind::operation;
  Request request{};
  bool reads_body = false;
  std::string_view asset{};

  bool is_public() const { return kind >= Kind::health; }
};

/// Throws `WebError` for a request that a foreign web page may have made.
void check_caller(const WebRequest& request, const WebPolicy& policy, bool anonymous);
/// Throws `Error` or `WebError` unless the method and target name something.
Route find_route(const WebRequest& request);
/// The token of an Authorization header, or nothing.
std::string_view bearer_token(std::string_view authorization);

WebResponse response_to(const Reply& reply, Route::Kind kind, const WebRequest& request);
WebResponse asset_response(std::string_view name, const WebRequest& request);
Frame frame(WebResponse response, const WebRequest& request, const WebPolicy& policy);
Frame frame_server_sent(const Event& event);

/// Whether a page from this request's origin, not the daemon's own, may read the response.
bool is_invited(const WebRequest& request, const WebPolicy& policy);

}  // namespace dmdc
