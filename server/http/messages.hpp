#pragma once

// HTTP requests and responses, without their sockets.

#include <string>

#include "proto/reply.hpp"

namespace dmdc {

struct WebRequest {
  std::string method, target;
  std::string host, origin, content_type, authorization, if_none_match;
  bool has_body = false;
  bool keep_alive = false;
  std::string content_encoding{};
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

}  // namespace dmdc
