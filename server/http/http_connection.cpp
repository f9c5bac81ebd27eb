// HTTP/1.1, one request at a time.

#include "server/http/http_connection.hpp"

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>

#include "core/support/text.hpp"
#include "proto/request/request_parser.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/gzip.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"
#include "server/http/guard.hpp"
#include "server/http/influx.hpp"
#include "server/http/responses.hpp"
#include "server/http/routes.hpp"

namespace dmdc {
namespace {

namespace http = boost::beast::http;

// Beast's own body reserves the whole Content-Length before any of it has come.
struct GrowingBody : http::string_body {
  struct Reader : http::string_body::reader {
    using http::string_body::reader::reader;
    // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method)
    static void init(const boost::optional<std::uint64_t>& /*length*/,
                     boost::beast::error_code& failure) {
      failure = {};
    }
  };
  using reader = Reader;  // NOLINT(readability-identifier-naming): Beast's name.
};
using Parser = http::request_parser<GrowingBody>;

constexpr std::uint32_t longest_header = 16 << 10;
// Proxies drop a stream of events that stays silent.
constexpr std::chrono::seconds heartbeat(15);
// At the limit of connections, a peer has this long to show that it only checks the daemon's
// health.
constexpr std::chrono::milliseconds probe_patience(500);
constexpr std::string_view interim_response = "HTTP/1.1 100 Continue\r\n\r\n";

WebRequest request_in(const Parser& parser) {
  const auto& header = parser.get();
  return in_origin_form(
      {.method = std::string(header.method_string()),
       .target = std::string(header.target()),
       .host = std::string(header[http::field::host]),
       .origin = std::string(header[http::field::origin]),
       .content_type = std::string(header[http::field::content_type]),
       .authorization = std::string(header[http::field::authorization]),
       .if_none_match = std::string(header[http::field::if_none_match]),
       .has_body = !parser.is_done(),
       .keep_alive = parser.keep_alive(),
       .content_encoding = lowercase(trimmed(header[http::field::content_encoding]))});
}

class HttpConnection : public Connection {
 public:
  HttpConnection(Socket socket, asio::ssl::context* tls, Service& service, const WebPolicy& policy)
      : Connection(std::move(socket), tls, service), policy_(policy) {}

  void check_time(Clock::time_point now) override {
    Connection::check_time(now);
    if (!next_heartbeat_) return;
    const Outbox::Load load = outbox_->load();
    if (load.subscription_ended) stop_reading();
    if (now < *next_heartbeat_ || load.unsent_bytes > 0) return;
    outbox_->send({.tail = ":\n\n"});
    next_heartbeat_ = now + heartbeat;
  }

 private:
  std::string_view filler() const override { return takes_interim_ ? interim_response : ""; }
  Frame frame_refusal(const Reply& reply) const override {
    return frame(response_to(reply, {}), {}, policy_);
  }
  Frame (*event_framing() const)(const Event&) override { return &frame_server_sent; }

  asio::awaitable<void> serve() override {
    for (bool more = true; more && !closed_;) {
      Parser parser;
      parser.header_limit(longest_header);
      parser.body_limit(limits_.line);
      request_ = {};
      auth_deadline_ = one_timeout_from_now();
      if (input_.capacity() > longest_header) input_.shrink_to_fit();
      try {
        more = co_await exchange(parser);
      } catch (const WebError& error) {
        more = refuse(error, parser, error.status(), error.headers());
      } catch (const Error& error) {
        more = refuse(error, parser, std::nullopt, "");
      } catch (const std::bad_alloc&) {
        std::string().swap(parser.get().body());
        more = refuse(current_error(), parser, std::nullopt, "");
      }
      co_await wait_for_replies();
      if (more && !has_room(0, 0)) more = co_await wait_for_room(0, 0);
    }
  }

  // A daemon that is merely busy is alive, and must not be restarted for it.
  asio::awaitable<void> turn_away(Error refusal) override {
    Parser parser;
    parser.header_limit(longest_header);
    parser.body_limit(limits_.line);
    try {
      const bool begun = co_await read_message(parser, false, Clock::now() + probe_patience);
      if (begun) request_ = request_in(parser);
      request_.keep_alive = false;
      if (begun && find_route(request_).kind == Route::Kind::health) {
        outbox_->send(frame(response_to(Reply(), request_), request_, policy_));
        co_return;
      }
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the refusal answers it too.
    }
    refuse(refusal, parser, std::nullopt, "");
  }

  // One request and its response. Returns whether another may follow.
  asio::awaitable<bool> exchange(Parser& parser) {
    const bool begun = co_await read_message(parser, false, one_timeout_from_now());
    if (!begun) co_return false;
    request_ = request_in(parser);
    check_caller(request_, policy_, service_.tokens().anonymous() != nullptr);
    Route route = find_route(request_);
    check_body_type(request_);
    identify_caller(route);
    caller_.stale_allowed = stale_allowed_by(parser.get()[http::field::cache_control]);
    if (!caller_.grant && !route.is_public()) {
      throw WebError(
          401, ErrorCode::unauthorized,
          "this daemon needs a valid token; send the header Authorization: Bearer TOKEN");
    }
    if (request_.has_body && !route.reads_body)
      throw Error(ErrorCode::bad_request, "this route takes no body; use its parameters");
    if (request_.has_body && parser.get().count(http::field::expect) > 0)
      outbox_->send({.tail = interim_response});
    const bool whole = co_await read_message(parser, true, one_timeout_from_now());
    if (!whole) co_return false;
    if (route.reads_body) co_await read_body(parser.get().body(), route);
    if (!route.reads_body && route.kind == Route::Kind::operation)
      check_request(route.request, limits_);

    const View view = route.view;
    const auto refused = std::make_shared<std::atomic<bool>>(false);
    const bool writes = changes_stream(route.request.op);
    takes_interim_ = parser.get().version() >= 11;
    watch_peer(!writes);
    answer(std::move(route), refused);
    co_await wait_for_replies();
    if (writes) caller_.wrote_before = Clock::now();
    if (view != View::events || *refused) co_return request_.keep_alive;

    next_heartbeat_ = Clock::now() + heartbeat;
    std::array<char, 256> ignored{};
    for (std::size_t count = 1; count > 0;) count = co_await read(ignored);
    co_return false;
  }

  void identify_caller(const Route& route) {
    caller_.grant = service_.tokens().find(bearer_token(request_.authorization));
    if (!influx_api_of(request_.target)) return;
    if (request_.authorization.empty() && !route.password.empty())
      request_.authorization = "Token " + route.password;
    for (const std::string& token : influx_tokens(request_.authorization)) {
      if (!caller_.grant) caller_.grant = service_.tokens().find(token);
    }
  }

  // Reads to the end of the header or of the body. Returns false if the input ends first.
  asio::awaitable<bool> read_message(Parser& parser, bool with_body, Clock::time_point deadline) {
    while (with_body ? !parser.is_done() : !parser.is_header_done()) {
      boost::beast::error_code failure = http::error::need_more;
      if (input_.size() > 0) {
        failure = {};
        input_.consume(parser.put(input_.data(), failure));
      }
      check(failure);
      if (!failure) continue;
      // Reads grow with what has come, and so does the body, by doubling.
      const std::size_t received = parser.get().body().size();
      const std::size_t wanted = std::clamp<std::size_t>(received, 4 << 10, 64 << 10);
      if (with_body && !has_room(2 * (received + wanted), 0)) throw no_room();
      const asio::mutable_buffer space = input_.prepare(wanted);
      allow_until(deadline);
      const std::size_t count = co_await read({static_cast<char*>(space.data()), space.size()});
      input_.commit(count);
      if (timed_out_ && parser.got_some()) {
        throw WebError(408, ErrorCode::bad_request,
                       text("the request was not finished within ", limits_.line_seconds,
                            " s; send it whole"));
      }
      if (count == 0) co_return false;
    }
    co_return true;
  }

  Error too_long(std::string_view what) const {
    return {ErrorCode::too_large, text(what, " is longer than the limit of ", limits_.line,
                                       " bytes; send smaller batches, or raise --max-line")};
  }

  void check(const boost::beast::error_code& failure) const {
    if (failure == http::error::body_limit) throw too_long("the body");
    if (failure == http::error::header_limit || input_.size() > std::size_t{8} * longest_header) {
      throw WebError(431, ErrorCode::too_large,
                     text("the header is longer than ", longest_header, " bytes; send less"));
    }
    if (failure && failure != http::error::need_more) {
      throw Error(ErrorCode::bad_request, text("this is not an HTTP request (", failure.message(),
                                               "); JSON lines go to the daemon's TCP port"));
    }
  }

  asio::awaitable<void> read_body(std::string& body, Route& route) {
    const std::string& encoding = request_.content_encoding;
    if (encoding == "gzip" || encoding == "x-gzip") {
      co_await unpack(body);
    } else if (route.lines && !encoding.empty() && encoding != "identity") {
      throw WebError(415, ErrorCode::bad_request,
                     text("Content-Encoding is ", in_quotes(encoding), "; use gzip, or none"));
    }
    if (route.kind == Route::Kind::influx_query) {
      route.form.append("&").append(body, 0, longest_header);
      co_return;
    }
    if (body.empty() && !route.lines) body = "{}";
    const std::size_t size = body.size();
    // A field of line protocol can be as short as a number in JSON, and becomes three numbers.
    if (!has_room(size, route.lines ? 3 * size : size)) throw no_room();
    if (route.lines) {
      route.lines->text = std::move(body);
      route.lines->received = seconds_now();
      std::get<Push>(route.request.body).lines =
          std::make_shared<LineWrite>(*std::move(route.lines));
      co_return;
    }
    body.append(line_padding, ' ');
    const std::function<void()> parse = [&] {
      parse_request_fields({body.data(), size}, limits_, route.request);
    };
    co_await work_on(size, parse);
  }

  // The body grows by doubling, and each time has to find room.
  asio::awaitable<void> unpack(std::string& body) {
    Gunzip gunzip;
    std::string plain;
    std::string_view packed = body;
    for (std::size_t wanted = 0; plain.size() == wanted;) {
      if (plain.size() > limits_.line) throw too_long("the body, once unpacked,");
      wanted = std::min(std::max(2 * wanted, inline_bytes), limits_.line + 1);
      if (!has_room(body.size() + 2 * wanted, 0)) throw no_room();
      const std::function<void()> step = [&] {
        gunzip.unpack(packed, plain, wanted - plain.size());
      };
      co_await work_on(std::max(wanted, body.size()), step);
    }
    gunzip.check_ended();
    body = std::move(plain);
  }

  // Does work on this many bytes, here if they are few and else on a worker.
  asio::awaitable<void> work_on(std::size_t bytes, std::function<void()> work) {
    std::optional<Error> error;
    const std::function<void()> guarded = [&] {
      try {
        work();
      } catch (...) {
        error = current_error();
      }
    };
    if (bytes <= inline_bytes) {
      guarded();
    } else {
      co_await on_worker(guarded);
    }
    if (error) throw Error(*error);
  }

  void answer(Route route, const std::shared_ptr<std::atomic<bool>>& refused) {
    // It may throw, and so comes before a place is reserved.
    WebResponse to_query =
        route.kind == Route::Kind::influx_query ? influx_query(route.form) : WebResponse();
    const auto respond = [outbox = outbox_, place = outbox_->reserve(0), request = request_,
                          &policy = policy_](WebResponse response) {
      outbox->fill(place, frame(std::move(response), request, policy));
    };
    switch (route.kind) {
      case Route::Kind::preflight:
        respond({.status = 204});
        break;
      case Route::Kind::influx_ping:
        respond(influx_ping(route.verbose));
        break;
      case Route::Kind::influx_query:
        respond(std::move(to_query));
        break;
      case Route::Kind::asset:
        respond(asset_response(route.asset, request_));
        break;
      case Route::Kind::health:
      case Route::Kind::readiness: {
        const auto trouble = route.kind == Route::Kind::readiness
                                 ? service_.health().trouble(route.partly)
                                 : std::nullopt;
        respond(response_to(trouble ? Reply::refusal({ErrorCode::unavailable, *trouble}) : Reply(),
                            request_));
        break;
      }
      case Route::Kind::metrics:
        service_.resources().workers.post([respond, &service = service_, grant = caller_.grant] {
          respond({.type = "text/plain; version=0.0.4; charset=utf-8",
                   .body = {.body = share(service.metrics(*grant))}});
        });
        break;
      case Route::Kind::operation:
        first_polls_.see(route.request);
        service_.submit(std::move(route.request), caller_,
                        [respond, refused, view = route.view, request = request_,
                         limit = limits_.reply](const Reply& reply) {
                          *refused = reply.error.has_value();
                          try {
                            respond(response_in_view(reply, view, request, limit));
                          } catch (...) {
                            respond(response_to(Reply::refusal(current_error()), request));
                          }
                        });
    }
  }

  // Returns whether the connection can go on, which it cannot with a body unread.
  bool refuse(const Error& error, const Parser& parser, std::optional<int> status,
              const std::string& headers) {
    request_.keep_alive = request_.keep_alive && parser.is_done();
    input_unread_ = parser.got_some() && !parser.is_done() && !timed_out_;
    WebResponse response = response_to(service_.refusal(error), request_, status);
    response.headers += headers;
    outbox_->send(frame(std::move(response), request_, policy_));
    return request_.keep_alive;
  }

  const WebPolicy& policy_;
  boost::beast::flat_buffer input_;
  WebRequest request_;
  bool takes_interim_ = false;
  std::optional<Clock::time_point> next_heartbeat_;
};

}  // namespace

std::shared_ptr<Connection> make_http_connection(Socket socket, asio::ssl::context* tls,
                                                 Service& service, const WebPolicy& policy) {
  return std::make_shared<HttpConnection>(std::move(socket), tls, service, policy);
}

}  // namespace dmdc
