#include "server/http/influx.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/version.hpp"

namespace dmdc {
namespace {

std::string version_header() { return text("X-Influxdb-Version: dmdcd-", release_version, "\r\n"); }

std::string_view influx_code(int status) {
  switch (status) {
    case 401:
      return "unauthorized";
    case 403:
      return "forbidden";
    case 404:
      return "not found";
    case 405:
      return "method not allowed";
    case 409:
      return "conflict";
    case 413:
      return "request too large";
    case 415:
      return "unsupported media type";
    case 503:
      return "unavailable";
    default:
      return "invalid";
  }
}

}  // namespace

std::optional<InfluxApi> influx_api_of(std::string_view target) {
  const std::string_view path = target.substr(0, target.find('?'));
  if (path == "/api/v2/write") return InfluxApi::v2;
  return path == "/write" ? std::optional(InfluxApi::v1) : std::nullopt;
}

std::int64_t influx_precision(std::string_view precision) {
  using Unit = std::pair<std::string_view, std::int64_t>;
  constexpr auto units = std::to_array<Unit>({{"", 1},
                                              {"n", 1},
                                              {"ns", 1},
                                              {"u", 1000},
                                              {"us", 1000},
                                              {"\u00B5", 1000},
                                              {"ms", 1'000'000},
                                              {"s", 1'000'000'000},
                                              {"m", 60'000'000'000},
                                              {"h", 3'600'000'000'000}});
  const auto* const found = std::ranges::find(units, precision, &Unit::first);
  if (found == units.end())
    refuse(ErrorCode::bad_request, "precision is ", in_quotes(precision), "; use ns, us, ms or s");
  return found->second;
}

std::vector<std::string> influx_tokens(std::string_view authorization) {
  const std::string scheme = lowercase(authorization.substr(0, authorization.find(' ')));
  std::string given(trimmed(authorization.substr(scheme.size())));
  if (scheme == "basic") {
    std::string decoded(base64_size(given).value_or(0), '\0');
    if (decoded.empty() || !decode_base64(given, std::as_writable_bytes(std::span(decoded))))
      return {};
    given = decoded;
  } else if (scheme != "token" && scheme != "bearer") {
    return {};
  }
  const std::size_t colon = given.find(':');
  if (colon == std::string::npos) return {given};
  return {given.substr(colon + 1), given};
}

WebResponse in_influx_form(WebResponse response, const Reply& reply, InfluxApi api) {
  response.headers += version_header();
  if (!reply.error) return {.status = 204, .headers = response.headers};
  const Json message = Json::parse('{' + reply.members + '}').at("error").at("message");
  const Json body = api == InfluxApi::v1
                        ? Json{{"error", message}}
                        : Json{{"code", influx_code(response.status)}, {"message", message}};
  response.body = {.head = dump(body), .tail = "\n"};
  return response;
}

WebResponse influx_ping() { return {.status = 204, .headers = version_header()}; }

}  // namespace dmdc
