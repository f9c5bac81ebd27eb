#include "server/http/influx.hpp"

#include <algorithm>
#include <boost/url/parse_query.hpp>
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
    case 422:
      return "unprocessable entity";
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
  if (path == "/api/v3/write_lp") return InfluxApi::v3;
  return path == "/write" || path == "/query" ? std::optional(InfluxApi::v1) : std::nullopt;
}

std::int64_t influx_precision(std::string_view precision) {
  using Unit = std::pair<std::string_view, std::int64_t>;
  constexpr auto units = std::to_array<Unit>({{"", 1},
                                              {"auto", 0},
                                              {"nanosecond", 1},
                                              {"microsecond", 1000},
                                              {"millisecond", 1'000'000},
                                              {"second", 1'000'000'000},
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

WebResponse in_influx_form(WebResponse response, const Reply& reply, InfluxApi api, bool had_body) {
  response.headers += version_header();
  if (!reply.error) return {.status = 204, .headers = response.headers};
  // Home Assistant tests its settings with an empty write, and takes a 400 for success.
  if (response.status == 400 && !had_body && api == InfluxApi::v2) response.status = 422;
  std::string message = reply.message();
  // By these words Home Assistant tells its user what is wrong, and Telegraf keeps its batch.
  if (reply.error == ErrorCode::unknown_stream) message.insert(0, "database not found: ");
  const Json body = api == InfluxApi::v2
                        ? Json{{"code", influx_code(response.status)}, {"message", message}}
                        : Json{{"error", message}};
  // A write for many streams also says what became of each.
  response.body = {
      .head = text('{', dump_members(body), reply.bulk ? ",\"" + reply.bulk_key + "\":" : ""),
      .body = reply.bulk,
      .tail = "}\n"};
  return response;
}

WebResponse influx_ping(bool verbose) {
  if (!verbose) return {.status = 204, .headers = version_header()};
  const Json body = {{"name", "dmdcd"}, {"status", "pass"}, {"version", release_version}};
  return {.headers = version_header(), .body = {.head = dump(body), .tail = "\n"}};
}

WebResponse influx_query(std::string_view form) {
  boost::urls::encoding_opts options;
  options.space_as_plus = true;
  std::string query;
  if (const auto parameters = boost::urls::parse_query(form)) {
    for (const auto& parameter : *parameters) {
      if (parameter.key == "q") query = parameter.value.decode(options);
    }
  }
  if (!lowercase(trimmed(query)).starts_with("create database ")) {
    throw WebError(404, ErrorCode::unknown_op,
                   text("the query is ", in_quotes(query),
                        ", but this daemon only takes writes; see /openapi.json for its routes"));
  }
  return {.headers = version_header(),
          .body = {.head = R"({"results":[{"statement_id":0}]})", .tail = "\n"}};
}

}  // namespace dmdc
