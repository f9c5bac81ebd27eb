#include <arpa/inet.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/support/text.hpp"
#include "proto/encoding.hpp"
#include "proto/json.hpp"
#include "proto/time.hpp"
#include "server/http/assets.hpp"
#include "server/http/web.hpp"

namespace dmdc {
namespace {

using Kind = Route::Kind;

struct Endpoint {
  std::string_view method;
  std::string_view part;  // After /v1/streams/NAME.
  Op op;
  Kind kind = Kind::operation;
};

constexpr std::array<Endpoint, 12> endpoints = {{
    {.method = "PUT", .part = "", .op = Op::create},
    {.method = "PATCH", .part = "", .op = Op::configure},
    {.method = "GET", .part = "", .op = Op::status},
    {.method = "DELETE", .part = "", .op = Op::remove},
    {.method = "POST", .part = "/snapshots", .op = Op::push},
    {.method = "POST", .part = "/predict", .op = Op::predict},
    {.method = "POST", .part = "/frequency_response", .op = Op::frequency_response},
    {.method = "POST", .part = "/reset", .op = Op::reset},
    {.method = "GET", .part = "/model", .op = Op::model, .kind = Kind::model},
    {.method = "GET", .part = "/spectrum", .op = Op::model, .kind = Kind::spectrum},
    {.method = "GET", .part = "/history", .op = Op::history, .kind = Kind::history},
    {.method = "GET", .part = "/events", .op = Op::subscribe, .kind = Kind::events},
}};

// Takes what comes before `separator` from the front of `text`.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view first = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), first.size() + 1));
  return first;
}

std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    unsigned byte = 0;
    const char* digits = text.data() + i + 1;
    if (text[i] == '%' && i + 2 < text.size() &&
        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2) {
      decoded += static_cast<char>(byte);
      i += 2;
    } else {
      decoded += text[i];
    }
  }
  return decoded;
}

template <class Number>
std::optional<Number> whole_text_as(const std::string& value) {
  Number number{};
  const auto [end, error] = std::from_chars(value.data(), value.data() + value.size(), number);
  return error == std::errc() && end == value.data() + value.size() ? std::optional(number)
                                                                    : std::nullopt;
}

struct Parameter {
  std::string key, value;

  [[noreturn]] void wrong(std::string_view wanted) const {
    refuse(ErrorCode::bad_request, key, " is ", in_quotes(value), "; use ", wanted);
  }

  bool flag() const {
    if (!value.empty() && value != "true" && value != "1" && value != "false" && value != "0")
      wrong("true or false");
    return value != "false" && value != "0";
  }

  std::uint64_t whole(std::uint64_t least) const {
    const auto number = whole_text_as<std::int64_t>(value);
    if (!number || std::cmp_less(*number, least)) wrong(text("a whole number from ", least));
    return std::min(static_cast<std::uint64_t>(*number), largest_seq);
  }

  double time() const {
    // Grafana counts milliseconds. As seconds, that many would be past the year 5000.
    const auto number = whole_text_as<double>(value);
    if (number && std::isfinite(*number)) return *number > 1e11 ? *number / 1000 : *number;
    const std::optional<double> seconds = parse_rfc3339(value);
    if (!seconds) wrong("seconds or milliseconds from 1970, or an RFC 3339 time");
    return *seconds;
  }
};

bool read_parameter(const Parameter& parameter, Route& route) {
  const std::string& key = parameter.key;
  auto* const model = std::get_if<ModelQuery>(&route.request.body);
  auto* const history = std::get_if<HistoryQuery>(&route.request.body);
  auto* const list = std::get_if<ListQuery>(&route.request.body);
  if (model != nullptr && key == "include" && route.kind != Kind::spectrum) {
    for (std::string_view parts = parameter.value; !parts.empty();)
      model->include.add(take_until(parts, ','));
  } else if (model != nullptr && key == "fresh" && route.kind != Kind::events) {
    model->fresh = parameter.flag();
  } else if (model != nullptr && key == "if_newer_than" && route.kind == Kind::model) {
    model->if_newer_than = parameter.whole(0);
  } else if (history != nullptr && (key == "from" || key == "to")) {
    (key == "from" ? history->from : history->to) = parameter.time();
  } else if (history != nullptr && key == "limit") {
    history->limit = parameter.whole(1);
  } else if (list != nullptr && key == "details") {
    list->details = parameter.flag();
  } else {
    return false;
  }
  return true;
}

[[noreturn]] void not_found(std::string_view path) {
  throw WebError(
      404, ErrorCode::unknown_op,
      text("there is nothing at ", in_quotes(path), "; see /openapi.json for the routes"));
}

[[noreturn]] void wrong_method(std::string_view method, const std::string& allowed) {
  throw WebError(405, ErrorCode::unknown_op,
                 text("this route does not take ", in_quotes(method), "; use ", allowed),
                 "Allow: " + allowed + "\r\n");
}

Route stream_route(std::string_view method, std::string_view path, std::string_view rest) {
  const std::string_view name = rest.substr(0, rest.find('/'));
  std::string allowed;
  for (const Endpoint& endpoint : endpoints) {
    if (endpoint.part != rest.substr(name.size())) continue;
    allowed += text(allowed.empty() ? "" : ", ", endpoint.method);
    if (endpoint.method != method) continue;
    Route route{.kind = endpoint.kind,
                .request = {.op = endpoint.op, .stream = percent_decoded(name)},
                .reads_body = method != "GET"};
    check_stream_name(route.request.stream);
    if (endpoint.op == Op::model || endpoint.op == Op::subscribe) route.request.body = ModelQuery();
    if (endpoint.op == Op::history) route.request.body = HistoryQuery();
    return route;
  }
  if (allowed.empty()) not_found(path);
  wrong_method(method, allowed);
}

Route plain_route(std::string_view path) {
  if (path == "/v1/streams" || path == "/v1/streams/")
    return {.request = {.op = Op::list, .body = ListQuery()}};
  if (path == "/metrics") return {.kind = Kind::metrics};
  if (path == "/healthz") return {.kind = Kind::health};
  if (path == "/readyz") return {.kind = Kind::readiness};
  const std::span<const Asset> all = assets();
  const auto found =
      std::ranges::find(all, path == "/" ? "index.html" : path.substr(1), &Asset::name);
  if (found == all.end()) not_found(path);
  return {.kind = Kind::asset, .asset = found->name};
}

bool is_own_name(std::string_view host, const WebPolicy& policy) {
  if (host.starts_with('[')) return true;
  const std::string name = lowercase(host.substr(0, host.find(':')));
  in_addr address{};
  return name.empty() || name == "localhost" || inet_pton(AF_INET, name.c_str(), &address) == 1 ||
         std::ranges::any_of(policy.hosts, [&](const std::string& own) {
           return own == "*" || lowercase(own) == name;
         });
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
  // Only with other types can a page post without asking first.
  std::string_view type = request.content_type;
  if (request.has_body && lowercase(trimmed(take_until(type, ';'))) != "application/json") {
    throw WebError(
        415, ErrorCode::bad_request,
        text("Content-Type is ", in_quotes(request.content_type), "; send application/json"));
  }
}

Route find_route(const WebRequest& request) {
  if (request.method == "OPTIONS") return {.kind = Kind::preflight};
  const std::string_view method =
      request.method == "HEAD" ? "GET" : std::string_view(request.method);
  std::string_view query = request.target;
  const std::string_view path = take_until(query, '?');
  if (!path.starts_with('/')) not_found(path);
  constexpr std::string_view prefix = "/v1/streams/";
  const bool of_stream = path.starts_with(prefix) && path != prefix;
  Route route =
      of_stream ? stream_route(method, path, path.substr(prefix.size())) : plain_route(path);
  if (!of_stream && method != "GET") wrong_method(method, "GET");
  if (route.kind == Kind::events && request.method == "HEAD") wrong_method(request.method, "GET");
  while (!query.empty() && !route.is_public()) {
    std::string_view pair = take_until(query, '&');
    const std::string key = percent_decoded(take_until(pair, '='));
    if (!key.empty() && !read_parameter({.key = key, .value = percent_decoded(pair)}, route)) {
      refuse(ErrorCode::bad_request, "this route has no parameter ", in_quotes(key),
             "; see /openapi.json");
    }
  }
  return route;
}

std::string_view bearer_token(std::string_view authorization) {
  return lowercase(take_until(authorization, ' ')) == "bearer" ? trimmed(authorization) : "";
}

}  // namespace dmdc
