#include "clients/cpp/link.hpp"

#include <utility>

#include <boost/asio/connect.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/write.hpp>
#include <charconv>

#include "core/support/text.hpp"
#include "proto/request/lines.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

namespace asio = boost::asio;
using asio::ip::tcp;

Address parse_address(std::string_view given, std::string_view default_port) {
  std::string_view host = trimmed(given);
  std::string_view port = default_port;
  if (const std::size_t colon = host.rfind(':');
      colon != std::string_view::npos && !host.ends_with(']')) {
    port = host.substr(colon + 1);
    host = host.substr(0, colon);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  std::uint16_t number = 0;
  const auto [end, error] = std::from_chars(port.data(), port.data() + port.size(), number);
  if (error != std::errc() || end != port.data() + port.size() ||
      host.find('/') != std::string_view::npos) {
    refuse(ErrorCode::bad_request, in_quotes(given), " is not an address; write HOST:PORT");
  }
  return {.host = std::string(host.empty() ? "127.0.0.1" : host), .port = std::string(port)};
}

class Link::State {
 public:
  using Failure = boost::system::error_code;

  explicit State(const Address& address) : name(address.host + ':' + address.port) {}

  // The handler of every operation.
  auto noting(std::optional<Failure>& result) {
    return [&result](const Failure& failure, const auto&... /*ignored*/) { result = failure; };
  }

  // Returns whether `result` was set in time.
  bool wait(const std::optional<Failure>& result, double seconds) {
    using Clock = std::chrono::steady_clock;
    const auto deadline = Clock::now() + std::chrono::duration_cast<Clock::duration>(
                                             std::chrono::duration<double>(std::min(seconds, 1e9)));
    io.restart();
    io.poll();
    while (!result && io.run_one_until(deadline) > 0) {
    }
    return result.has_value();
  }

  void finish(std::optional<Failure>& result, double seconds, std::string_view what) {
    if (!wait(result, seconds)) {
      Failure ignored;
      (void)socket.close(ignored);
      io.run();
      result = asio::error::timed_out;
    }
    if (result.value_or(Failure())) throw LinkLost(text(what, ' ', name, ": ", result->message()));
  }

  void secure(const Address& address, const std::string& ca_file, double seconds) {
    asio::ssl::context context(asio::ssl::context::tls_client);
    SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
    Failure failure;
    (void)(ca_file.empty() ? context.set_default_verify_paths(failure)
                           : context.load_verify_file(ca_file, failure));
    if (failure)
      refuse(ErrorCode::bad_request, "cannot read certificates from ", ca_file,
             "; give a PEM file");
    context.set_verify_mode(asio::ssl::verify_peer);
    SSL* const ssl = tls.emplace(socket, context).native_handle();
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), address.host.c_str()) != 1) {
      ERR_clear_error();
      SSL_set1_host(ssl, address.host.c_str());
      SSL_set_tlsext_host_name(ssl, address.host.c_str());
    }
    std::optional<Failure> result;
    tls->async_handshake(asio::ssl::stream_base::client, noting(result));
    if (wait(result, seconds) && SSL_get_verify_result(ssl) != X509_V_OK) {
      refuse(ErrorCode::unauthorized, "the certificate of ", name,
             " cannot be trusted: ", X509_verify_cert_error_string(SSL_get_verify_result(ssl)),
             "; name its authority's certificate, and use a host name that it lists");
    }
    finish(result, seconds, "no TLS with");
  }

  // A read stays under way when its caller stops waiting.
  void start_reading() {
    const std::span<char> space = lines.space();
    const auto received = [this](const Failure& failure, std::size_t count) {
      lines.received(count);
      read_result = failure;
    };
    reading = true;
    if (tls) {
      tls->async_read_some(asio::buffer(space.data(), space.size()), received);
    } else {
      socket.async_read_some(asio::buffer(space.data(), space.size()), received);
    }
  }

  std::string name;
  asio::io_context io{1};
  tcp::socket socket{io};
  std::optional<asio::ssl::stream<tcp::socket&>> tls;
  LineBuffer lines;
  bool reading = false;
  std::optional<Failure> read_result;
};

Link::Link(const Address& address, const std::optional<std::string>& ca_file, double seconds)
    : state_(std::make_unique<State>(address)) {
  State& state = *state_;
  State::Failure failure;
  const auto endpoints = tcp::resolver(state.io).resolve(address.host, address.port, failure);
  if (failure) throw LinkLost(text("cannot find ", address.host, ": ", failure.message()));
  std::optional<State::Failure> result;
  asio::async_connect(state.socket, endpoints, state.noting(result));
  state.finish(result, seconds, "cannot reach dmdcd at");
  (void)state.socket.set_option(tcp::no_delay(true), failure);
  (void)state.socket.set_option(asio::socket_base::keep_alive(true), failure);
  if (ca_file) state.secure(address, *ca_file, seconds);
}

Link::~Link() = default;

void Link::send(std::string_view bytes, double seconds) {
  State& state = *state_;
  std::optional<State::Failure> result;
  const auto at_once = [](const State::Failure& failure, std::size_t /*sent*/) {
    return failure ? 0 : std::size_t{1} << 20;
  };
  if (state.tls) {
    asio::async_write(*state.tls, asio::buffer(bytes), at_once, state.noting(result));
  } else {
    asio::async_write(state.socket, asio::buffer(bytes), at_once, state.noting(result));
  }
  state.finish(result, seconds, "lost the connection to");
}

std::optional<std::string_view> Link::receive(double seconds) {
  State& state = *state_;
  while (true) {
    if (!state.reading) {
      if (const auto line = state.lines.next(std::size_t{1} << 40)) return line->text;
      state.start_reading();
    }
    if (!state.wait(state.read_result, seconds)) return std::nullopt;
    state.reading = false;
    if (const State::Failure failure =
            std::exchange(state.read_result, std::nullopt).value_or(State::Failure())) {
      throw LinkLost(text("lost the connection to ", state.name, ": ", failure.message()));
    }
  }
}

}  // namespace dmdc
