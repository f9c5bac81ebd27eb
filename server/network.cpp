#include "server/network.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <list>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "server/base/log.hpp"
#include "server/http/http_connection.hpp"
#include "server/net/tcp_connection.hpp"

namespace dmdc {
namespace {

using asio::ip::tcp;

constexpr std::chrono::milliseconds patrol_interval(100);
constexpr std::chrono::seconds grace(2);
// Past the limit, this many more connections are told why they are refused.
constexpr std::size_t most_refusals = 64;

asio::ip::address bind_address(asio::io_context& io, const Options& options) {
  boost::system::error_code failure;
  const auto found = tcp::resolver(io).resolve(
      options.bind == "localhost" ? "127.0.0.1" : options.bind, "0", failure);
  if (failure || found.empty())
    refuse(ErrorCode::bad_request, "--bind is ", in_quotes(options.bind),
           ", which is not an address; use one such as 127.0.0.1");
  const asio::ip::address address = found.begin()->endpoint().address();
  if (!address.is_loopback() && options.token_file.empty() && !options.allow_anonymous) {
    refuse(ErrorCode::bad_request, "--bind ", options.bind,
           " lets other machines in; give --token-file, or --allow-anonymous to let anyone read, "
           "write and delete");
  }
  return address;
}

tcp::acceptor listen_on(asio::io_context& io, const tcp::endpoint& endpoint,
                        std::string_view flag) {
  try {
    return {io, endpoint};
  } catch (const boost::system::system_error& error) {
    refuse(ErrorCode::unavailable, "cannot listen on ", endpoint, ": ", error.code().message(),
           "; choose another ", flag);
  }
}

std::optional<asio::ssl::context> tls_context(const Options& options) {
  if (options.tls_cert.empty()) return std::nullopt;
  asio::ssl::context context(asio::ssl::context::tls_server);
  SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.native_handle(), SSL_OP_NO_RENEGOTIATION);
  const std::string chain = read_text_file(options.tls_cert);
  const std::string key = read_text_file(options.tls_key);
  try {
    context.use_certificate_chain(asio::buffer(chain));
    context.use_private_key(asio::buffer(key), asio::ssl::context::pem);
    if (SSL_CTX_check_private_key(context.native_handle()) == 1) return context;
  } catch (const boost::system::system_error& error) {
    log::debug(error.what());
  }
  refuse(ErrorCode::bad_request, options.tls_cert, " and ", options.tls_key,
         " are not a certificate and its key; give both as PEM, without a passphrase");
}

}  // namespace

class Network::State {
 public:
  explicit State(const Options& options)
      : web(options.web),
        tls(tls_context(options)),
        lines(listen_on(io, {bind_address(io, options), options.port}, "--port")),
        http(listen_on(io, {lines.local_endpoint().address(), options.http_port}, "--http-port")) {}

  asio::awaitable<void> accept(tcp::acceptor& acceptor, Service& service) {
    asio::steady_timer pause(io);
    for (bool failing = false; acceptor.is_open();) {
      boost::system::error_code failure;
      Socket socket =
          co_await acceptor.async_accept(asio::redirect_error(asio::use_awaitable, failure));
      if (!acceptor.is_open()) break;
      if (failure && !failing)
        log::warn(text("cannot accept connections for now: ", failure.message()));
      failing = failure.failed();
      if (failing) {
        // Usually no descriptor is free. Callers wait in the backlog until one is.
        pause.expires_after(patrol_interval);
        co_await pause.async_wait(asio::use_awaitable);
      } else {
        run_guarded([&] { admit(std::move(socket), &acceptor == &http, service); });
      }
    }
  }

  void admit(Socket socket, bool is_http, Service& service) {
    Budget& budget = service.resources().connections;
    if (connections.size() >= budget.limit() + most_refusals) return;
    const auto slot = std::make_shared<Reservation>(budget);
    std::optional<Error> refusal;
    if (!slot->try_set(1)) {
      refusal =
          Error(ErrorCode::overloaded, text("the daemon has its limit of ", budget.limit(),
                                            " connections; close one, or raise --max-connections"));
    }
    asio::ssl::context* const context = tls ? &*tls : nullptr;
    connections.push_front(is_http ? make_http_connection(std::move(socket), context, service, web)
                                   : make_tcp_connection(std::move(socket), context, service));
    try {
      connections.front()->start(
          refusal, [this, slot, place = connections.begin()] { connections.erase(place); });
    } catch (...) {
      connections.pop_front();
      throw;
    }
  }

  asio::awaitable<void> patrol() {
    asio::steady_timer timer(io);
    while (!close_at || !connections.empty()) {
      timer.expires_after(close_at ? patrol_interval / 20 : patrol_interval);
      co_await timer.async_wait(asio::use_awaitable);
      const Clock::time_point now = Clock::now();
      if (close_at && now > *close_at) break;
      for (const auto& connection : connections) run_guarded([&] { connection->check_time(now); });
    }
    for (const auto& connection : connections) connection->close();
    io.stop();
  }

  asio::awaitable<void> watch_signals(std::function<void()> reload) {
    while (true) {
      const int signal = co_await signals.async_wait(asio::use_awaitable);
      if (signal == SIGHUP) {
        reload();
      } else {
        stop();
      }
    }
  }

  void stop() {
    if (close_at) return;
    log::info("stopping");
    close_at = Clock::now() + grace;
    lines.close();
    http.close();
    for (const auto& connection : connections) connection->stop_reading();
  }

  WebPolicy web;
  std::optional<asio::ssl::context> tls;
  asio::io_context io{1};
  tcp::acceptor lines, http;
  asio::signal_set signals{io};
  std::list<std::shared_ptr<Connection>> connections;
  std::optional<Clock::time_point> close_at;
};

Network::Network(const Options& options) : state_(std::make_unique<State>(options)) {}
Network::~Network() = default;

std::string Network::tcp_address() const { return text(state_->lines.local_endpoint()); }
std::string Network::http_address() const { return text(state_->http.local_endpoint()); }

void Network::handle_signals(std::function<void()> reload) {
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) state_->signals.add(signal);
  asio::co_spawn(state_->io, state_->watch_signals(std::move(reload)), asio::detached);
}

void Network::run(Service& service) {
  const auto must_not_fail = [](const std::exception_ptr& fault) {
    try {
      if (fault) std::rethrow_exception(fault);
    } catch (const std::bad_alloc&) {
      throw std::runtime_error("there is no memory left even to accept connections");
    }
  };
  asio::co_spawn(state_->io, state_->accept(state_->lines, service), must_not_fail);
  asio::co_spawn(state_->io, state_->accept(state_->http, service), must_not_fail);
  asio::co_spawn(state_->io, state_->patrol(), must_not_fail);
  // One connection's lack of memory is no reason to end the others.
  while (!state_->io.stopped()) {
    try {
      state_->io.run();
    } catch (const std::bad_alloc&) {
      run_guarded([] { log::warn("a connection's work was cut short for lack of memory"); });
    }
  }
}

void Network::stop() {
  asio::post(state_->io, [this] { state_->stop(); });
}

}  // namespace dmdc
