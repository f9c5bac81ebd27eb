#include "server/http/routes.hpp"

#include <algorithm>
#include <boost/url/encode.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/rfc/pchars.hpp>
#include <boost/url/url.hpp>
#include <charconv>
#include <cmath>
#include <sstream>
#include <utility>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"
#include "server/http/assets.hpp"
#include "server/http/influx.hpp"

namespace dmdc {
namespace {

namespace urls = boost::urls;
using Kind = Route::Kind;

constexpr std::string_view streams_path = "/v1/streams";
constexpr std::string_view templates_path = "/v1/templates";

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

  Index count() const { return static_cast<Index>(whole(1)); }

  StateChoice states() const {
    StateChoice choice;
    std::istringstream parts(value);
    for (std::string part; std::getline(parts, part, ',');) {
      const auto number = whole_text_as<std::uint32_t>(part);
      choice.push_back({.name = part, .number = number});
    }
    if (choice.empty()) wrong("names, or numbers from 0, with commas between them");
    return choice;
  }

  Vector numbers() const {
    std::vector<double> all;
    std::istringstream parts(value);
    for (std::string part; std::getline(parts, part, ',');) {
      const auto number = whole_text_as<double>(part);
      if (!number) wrong("numbers with commas between them");
      all.push_back(*number);
    }
    return Vector::Map(all.data(), std::ssize(all));
  }

  double time() const {
    // Grafana counts milliseconds. As seconds, that many would be past the year 5000.
    constexpr double latest_seconds = 1e11;
    const auto number = whole_text_as<double>(value);
    if (number && std::isfinite(*number))
      return *number > latest_seconds ? *number / 1000 : *number;
    const std::optional<double> seconds = parse_rfc3339(value);
    if (!seconds) wrong("seconds or milliseconds from 1970, or an RFC 3339 time");
    return *seconds;
  }
};

bool read_answer_parameter(const Parameter& parameter, Request& request) {
  const std::string& key = parameter.key;
  auto* const record = std::get_if<RecordQuery>(&request.body);
  auto* const step = std::get_if<StepQuery>(&request.body);
  std::optional<OperatingPoint>* const point = point_in(request);
  if (point != nullptr && (key == "operating_point.x" || key == "operating_point.u")) {
    OperatingPoint& given = *point ? **point : point->emplace();
    (key.back() == 'x' ? given.x : given.u) = parameter.numbers();
  } else if (record != nullptr && key == "limit") {
    record->limit = parameter.count();
  } else if (record != nullptr && key == "fresh") {
    record->fresh = parameter.flag();
  } else if (step != nullptr && (key == "steps" || key == "points")) {
    (key == "steps" ? step->steps : step->points) = parameter.count();
  } else if ((record != nullptr || step != nullptr) && key == "states") {
    (record != nullptr ? record->states : step->states) = parameter.states();
  } else {
    return false;
  }
  return true;
}

bool read_parameter(const Parameter& parameter, Route& route) {
  const std::string& key = parameter.key;
  auto* const model = std::get_if<ModelQuery>(&route.request.body);
  auto* const history = std::get_if<PastSpectraQuery>(&route.request.body);
  auto* const list = std::get_if<ListQuery>(&route.request.body);
  auto* const alarms = std::get_if<AlarmQuery>(&route.request.body);
  auto* const fleet = std::get_if<FleetQuery>(&route.request.body);
  if (model != nullptr && key == "include" && route.view != View::spectrum) {
    std::istringstream parts(parameter.value);
    for (std::string part; std::getline(parts, part, ',');) model->include.add(part);
  } else if (model != nullptr && key == "fresh" && route.view != View::events) {
    model->fresh = parameter.flag();
  } else if (model != nullptr && key == "if_newer_than" && route.view == View::model) {
    model->if_newer_than = parameter.whole(0);
  } else if (history != nullptr && (key == "from" || key == "to")) {
    (key == "from" ? history->from : history->to) = parameter.time();
  } else if (history != nullptr && key == "limit") {
    history->limit = parameter.whole(1);
  } else if (alarms != nullptr && (key == "from" || key == "to")) {
    (key == "from" ? alarms->bounds.from : alarms->bounds.to) = parameter.time();
  } else if (alarms != nullptr && key == "limit") {
    alarms->limit = parameter.whole(1);
  } else if (alarms != nullptr && key == "open") {
    alarms->open = parameter.flag();
  } else if (fleet != nullptr && key == "limit") {
    fleet->limit = parameter.whole(1);
  } else if ((fleet != nullptr || list != nullptr) && key == "pattern") {
    check_pattern(route.request.pattern = parameter.value);
  } else if (key == "reference" && uses_model(route.request.op)) {
    route.request.reference = parameter.flag();
  } else if (list != nullptr && key == "details") {
    list->details = parameter.flag();
  } else if (route.kind == Kind::readiness && key == "partly") {
    route.partly = parameter.flag();
  } else if (route.kind == Kind::influx_ping && key == "verbose") {
    route.verbose =
        !parameter.value.empty() && parameter.value != "0" && parameter.value != "false";
  } else {
    return read_answer_parameter(parameter, route.request);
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

// Browsers and curl leave some characters bare that a URL may not hold, such as [ or a lone %. Each
// stands for itself.
urls::url parse_target(std::string_view target) {
  constexpr auto delimiters = urls::pchars + '/' + '?';
  // First each % is left to begin an escape. If one does not, they all stand for themselves.
  for (const std::string_view percent : {"%", "%25"}) {
    std::string escaped;
    for (std::size_t start = 0; start <= target.size();) {
      const std::size_t end = std::min(target.find('%', start), target.size());
      escaped.append(start > 0 ? percent : "")
          .append(urls::encode(target.substr(start, end - start), delimiters));
      start = end + 1;
    }
    if (const auto parsed = urls::parse_origin_form(escaped)) return *parsed;
  }
  not_found(target.substr(0, target.find('?')));
}

// In these parameters a plus is the sign of a time zone or an exponent, never a space.
std::string decoded(urls::pct_string_view text) {
  urls::encoding_opts options;
  options.space_as_plus = false;
  return text.decode(options);
}

// The route of an op, from the table of ops.
Route op_route(std::string_view method, std::string_view path, std::optional<std::string> stream,
               std::string_view part) {
  std::string allowed;
  for (const Op op : every<Op>) {
    for (const HttpRoute& offered : describe(op).routes) {
      if (offered.method.empty() || offered.part != part || has_stream(op) != stream.has_value())
        continue;
      allowed += text(allowed.empty() ? "" : ", ", offered.method);
      if (offered.method != method) continue;
      Route route{.request = {.op = op, .body = empty_body(op)},
                  .view = offered.view,
                  .reads_body = method != "GET"};
      if (stream && is_pattern(*stream) && takes_pattern(op)) {
        check_pattern(route.request.pattern = *stream);
      } else if (stream) {
        check_stream_name(route.request.stream = *stream);
      }
      return route;
    }
  }
  if (allowed.empty()) not_found(path);
  wrong_method(method, allowed);
}

Route plain_route(std::string_view path) {
  if (path == "/v1/alarms") return {.request = {.op = Op::alarms, .body = AlarmQuery()}};
  if (path == "/metrics") return {.kind = Kind::metrics};
  if (path == "/healthz") return {.kind = Kind::health};
  if (path == "/readyz") return {.kind = Kind::readiness};
  if (path == "/ping") return {.kind = Kind::influx_ping};
  if (path == "/health") return {.kind = Kind::influx_ping, .verbose = true};
  const std::span<const Asset> all = assets();
  const auto found =
      std::ranges::find(all, path == "/" ? "index.html" : path.substr(1), &Asset::name);
  if (found == all.end()) not_found(path);
  return {.kind = Kind::asset, .asset = found->name};
}

// Parameters that mean nothing here, such as org and rp, are passed over.
Route influx_route(std::string_view method, const urls::url_view& url, InfluxApi api) {
  const bool is_query = url.encoded_path() == "/query";
  if (method != "POST" && !(is_query && method == "GET")) wrong_method(method, "POST");
  const std::string_view stream_key = api == InfluxApi::v2 ? "bucket" : "db";
  Route route{.request = {.op = Op::push, .body = Push()}, .reads_body = true};
  LineWrite lines{.text = {}, .nanoseconds = api == InfluxApi::v3 ? 0 : 1};
  for (const auto& given : url.encoded_params()) {
    const std::string key = decoded(given.key);
    const std::string value = decoded(given.value);
    // A bucket may be written DATABASE/POLICY.
    if (key == stream_key) route.request.stream = value.substr(0, value.find('/'));
    if (key == "precision") lines.nanoseconds = influx_precision(value);
    if (key == "p") route.password = value;
  }
  if (is_query) {
    route.kind = Kind::influx_query;
    route.form = url.encoded_query();
    return route;
  }
  route.lines = std::move(lines);
  if (route.request.stream.empty())
    refuse(ErrorCode::bad_request, stream_key, " is missing; give the stream's name in it");
  try {
    if (NameFormat::is_one(route.request.stream)) {
      const NameFormat checked(route.request.pattern = std::exchange(route.request.stream, {}));
    } else {
      check_stream_name(route.request.stream);
    }
  } catch (const Error& error) {
    refuse(ErrorCode::unknown_stream, stream_key, " must name a stream, but ", error.what());
  }
  return route;
}

Route route_of(std::string_view method, const urls::url_view& url) {
  const std::string path(url.encoded_path());
  if (path == streams_path || path == text(streams_path, '/'))
    return op_route(method, path, std::nullopt, "/streams");
  if (path == "/v1/fleet" || path == templates_path)
    return op_route(method, path, std::nullopt, path.substr(path.rfind('/')));
  if (path.starts_with(text(templates_path, '/')) && url.encoded_segments().size() == 3) {
    Route route = op_route(method, path, std::nullopt, "/templates/{pattern}");
    check_pattern(route.request.pattern = decoded(url.encoded_segments().back()));
    route.reads_body = method != "DELETE";
    if (!route.reads_body) std::get<ConfigChange>(route.request.body).json = ConfigChange::none;
    return route;
  }
  if (path.starts_with(text(streams_path, '/'))) {
    const urls::pct_string_view name = *std::next(url.encoded_segments().begin(), 2);
    return op_route(method, path, decoded(name),
                    path.substr(streams_path.size() + 1 + name.size()));
  }
  Route route = plain_route(path);
  if (method != "GET") wrong_method(method, "GET");
  return route;
}

}  // namespace

WebRequest in_origin_form(WebRequest request) {
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (request.target.starts_with('/') ||
        lowercase(request.target.substr(0, scheme.size())) != scheme)
      continue;
    const std::size_t path =
        std::min(request.target.find_first_of("/?", scheme.size()), request.target.size());
    request.host = request.target.substr(scheme.size(), path - scheme.size());
    request.target.erase(0, path);
    if (!request.target.starts_with('/')) request.target.insert(0, 1, '/');
  }
  return request;
}

std::chrono::seconds stale_allowed_by(std::string_view cache_control) {
  constexpr std::string_view directive = "max-stale=";
  const std::string header = lowercase(cache_control);
  const std::size_t at = header.find(directive);
  if (at == std::string::npos) return {};
  const std::size_t start = at + directive.size();
  const std::string value(
      trimmed(std::string_view(header).substr(start, header.find(',', start) - start)));
  return std::chrono::seconds(whole_text_as<std::uint32_t>(value).value_or(0));
}

Route find_route(const WebRequest& request) {
  if (request.method == "OPTIONS") return {.kind = Kind::preflight};
  const bool head = request.method == "HEAD";
  const urls::url parsed = parse_target(request.target);
  const urls::url_view url = parsed;
  if (const auto api = influx_api_of(request.target))
    return influx_route(request.method, url, *api);
  Route route = route_of(head ? "GET" : request.method, url);
  if (route.view == View::events && head) wrong_method(request.method, "GET");
  for (const auto& given : url.encoded_params()) {
    const Parameter parameter{.key = decoded(given.key), .value = decoded(given.value)};
    if (!parameter.key.empty() && !read_parameter(parameter, route) && !route.is_public()) {
      refuse(ErrorCode::bad_request, "this route has no parameter ", in_quotes(parameter.key),
             "; see /openapi.json");
    }
  }
  return route;
}

}  // namespace dmdc
