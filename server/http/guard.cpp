#include "server/http/guard.hpp"

#include <algorithm>
#include <boost/url/authority_view.hpp>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "server/http/influx.hpp"

namespace dmdc {
namespace {

bool is_own_name(std::string_view host, const WebPolicy& policy) {
  const auto is_listed = [&](const std::string& name) {
    return std::ranges::any_of(policy.hosts,
                               [&](const std::string& own) { return lowercase(own) == name; });
  };
  if (is_listed("*")) return true;
  // An IPv6 address may have a zone, which the URL syntax leaves out.
  if (host.starts_with('[')) return true;
  const auto authority = boost::urls::parse_authority(host);
  if (!authority || authority->has_userinfo()) return false;
  // An address is no name that a page could have pointed here.
  if (authority->host_type() != boost::urls::host_type::name) return true;
  const std::string name = lowercase(authority->encoded_host());
  return name.empty() || name == "localhost" || is_listed(name);
}

}  // namespace

bool is_invited(const WebRequest& request, const WebPolicy& policy) {
  return !request.origin.empty() &&
         std::ranges::any_of(policy.origins, [&](const std::string& origin) {
           return origin == "*" || origin == request.origin || origin == request.origin + '/';
         });
}

void check_caller(const WebRequest& request, const WebPolicy& policy, bool anonymous) {
  // A page can point its own name at this machine, and would then count as the same origin.
  if (anonymous && !is_own_name(request.host, policy)) {
    throw WebError(403, ErrorCode::unauthorized,
                   text("Host is ", in_quotes(request.host),
                        "; use the daemon's address, or start it with --allow-host and that name"));
  }
  const bool own =
      request.origin == "http://" + request.host || request.origin == "https://" + request.host;
  if (!request.origin.empty() && !own && !is_invited(request, policy)) {
    throw WebError(403, ErrorCode::unauthorized,
                   text("pages from ", in_quotes(request.origin),
                        " may not call this daemon; start it with --allow-origin to let them"));
  }
}

// Only with other types can a page post without asking first. Senders of line protocol give any
// type, so there the Origin alone tells a page.
void check_body_type(const WebRequest& request) {
  const std::string_view type = request.content_type;
  if (request.has_body && !influx_api_of(request.target) &&
      lowercase(trimmed(type.substr(0, type.find(';')))) != "application/json") {
    throw WebError(
        415, ErrorCode::bad_request,
        text("Content-Type is ", in_quotes(request.content_type), "; send application/json"));
  }
}

std::string_view bearer_token(std::string_view authorization) {
  const std::string_view scheme = authorization.substr(0, authorization.find(' '));
  return lowercase(scheme) == "bearer" ? trimmed(authorization.substr(scheme.size())) : "";
}

}  // namespace dmdc
