#include "server/http/responses.hpp"

#include <xxhash.h>

#include <boost/beast/http/status.hpp>
#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/json.hpp"
#include "proto/time.hpp"
#include "server/http/assets.hpp"
#include "server/http/guard.hpp"

namespace dmdc {
namespace {

int status_of(ErrorCode code, const WebRequest& request) {
  switch (code) {
    case ErrorCode::unauthorized:
      return request.authorization.empty() ? 401 : 403;
    case ErrorCode::unknown_stream:
      return 404;
    case ErrorCode::conflict:
    case ErrorCode::not_ready:
      return 409;
    case ErrorCode::too_large:
      return 413;
    case ErrorCode::overloaded:
    case ErrorCode::storage:
    case ErrorCode::unavailable:
      return 503;
    case ErrorCode::bad_json:
    case ErrorCode::bad_request:
    case ErrorCode::unknown_op:
    case ErrorCode::shape_mismatch:
    case ErrorCode::out_of_range:
      break;
  }
  return 400;
}

// One row for each eigenvalue of `entry`, with the entry's own numbers beside it.
void add_flat_rows(const Json& entry, Json& rows) {
  Json common = {{"time", format_rfc3339(entry.at("time").get<double>())}};
  for (const char* key : {"version", "pairs", "stable", "spectral_radius", "drift_events"})
    common[key] = entry.at(key);
  const Json& quality = entry.contains("quality") ? entry.at("quality") : entry;
  for (const char* key : {"one_step_error", "hold_error"}) common[key] = quality.at(key);
  for (const Json& eigenvalue : entry.at("spectrum")) {
    rows.push_back(common);
    rows.back().update(eigenvalue);
  }
}

SharedText flat_rows(const std::string& json) {
  const Json parsed = Json::parse(json);
  Json rows = Json::array();
  if (parsed.is_object()) add_flat_rows(parsed, rows);
  for (std::size_t i = 0; parsed.is_array() && i < parsed.size(); ++i)
    add_flat_rows(parsed[i], rows);
  return share(dump(rows));
}

// The tag is a hash, not the version, which starts again if a stream is deleted and made anew.
WebResponse tagged(WebResponse response, std::string_view content, const WebRequest& request) {
  const std::string tag = '"' + std::to_string(XXH3_64bits(content.data(), content.size())) + '"';
  response.headers += "ETag: " + tag + "\r\n";
  if (request.if_none_match == "*" || request.if_none_match.find(tag) != std::string::npos)
    response.status = 304;
  return response;
}

std::string_view type_of_asset(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "application/json";
}

}  // namespace

WebResponse response_to(const Reply& reply, View view, const WebRequest& request) {
  if (reply.error) return {.status = status_of(*reply.error, request), .body = frame(reply, "")};
  switch (view) {
    case View::model:
      if (!reply.bulk) return {.status = 304};
      return tagged({.body = {.body = reply.bulk, .tail = "\n"}}, *reply.bulk, request);
    case View::spectrum:
    case View::history: {
      const SharedText rows = flat_rows(*reply.bulk);
      return tagged({.body = {.body = rows, .tail = "\n"}}, *rows, request);
    }
    case View::events:
      return {.type = "text/event-stream", .headers = "X-Accel-Buffering: no\r\n", .endless = true};
    case View::reply:
      break;
  }
  return {.body = frame(reply, "")};
}

WebResponse asset_response(std::string_view name, const WebRequest& request) {
  const std::span<const Asset> all = assets();
  const std::string_view bytes = std::ranges::find(all, name, &Asset::name)->bytes;
  return tagged(
      {.type = type_of_asset(name),
       .headers =
           "Content-Security-Policy: default-src 'self'; base-uri 'none'; form-action 'none'\r\n",
       .body = {.body = share(std::string(bytes))}},
      bytes, request);
}

Frame frame(WebResponse response, const WebRequest& request, const WebPolicy& policy) {
  namespace http = boost::beast::http;
  const bool empty = response.status == 204 || response.status == 304;
  std::string head = "HTTP/1.1 " + std::to_string(response.status) + ' ';
  head += std::string_view(http::obsolete_reason(static_cast<http::status>(response.status)));
  head += "\r\nCache-Control: no-cache\r\nX-Content-Type-Options: nosniff\r\n";
  if (!empty) head.append("Content-Type: ").append(response.type).append("\r\n");
  if (!empty && !response.endless)
    head += "Content-Length: " + std::to_string(response.body.size()) + "\r\n";
  head += request.keep_alive && !response.endless ? "Connection: keep-alive\r\n"
                                                  : "Connection: close\r\n";
  if (response.status == 401) head += "WWW-Authenticate: Bearer\r\n";
  if (response.status == 503) head += "Retry-After: 1\r\n";
  if (!policy.origins.empty()) head += "Vary: Origin\r\n";
  if (is_invited(request, policy)) {
    head += "Access-Control-Allow-Origin: " + request.origin +
            "\r\nAccess-Control-Allow-Methods: GET, PUT, PATCH, POST, DELETE"
            "\r\nAccess-Control-Allow-Headers: Authorization, Content-Type, If-None-Match"
            "\r\nAccess-Control-Expose-Headers: ETag\r\n";
  }
  head.append(response.headers).append("\r\n");
  if (empty || request.method == "HEAD") return {.head = std::move(head)};
  response.body.head.insert(0, head);
  return std::move(response.body);
}

Frame frame_server_sent(const Event& event) {
  Frame line = frame(event);
  line.head.insert(0, text("event: ", event.kind, "\ndata: "));
  line.tail = "}\n\n";
  return line;
}

}  // namespace dmdc
