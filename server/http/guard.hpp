#pragma once

// Who may ask: the checks that keep foreign web pages away from a daemon.

#include "server/http/messages.hpp"
#include "server/http/policy.hpp"

namespace dmdc {

/// Throws `WebError` for a request that a foreign web page may have made.
void check_caller(const WebRequest& request, const WebPolicy& policy, bool anonymous);
/// Throws unless the body is declared as JSON, or goes to one of InfluxDB's routes.
void check_body_type(const WebRequest& request);
/// Whether a page from this request's origin, not the daemon's own, may read the response.
bool is_invited(const WebRequest& request, const WebPolicy& policy);
/// The token of an Authorization header, or nothing.
std::string_view bearer_token(std::string_view authorization);

}  // namespace dmdc
