#pragma once

#include <utility>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/steady_timer.hpp>
#include <span>

#include "server/net/first_polls.hpp"
#include "server/net/outbox.hpp"
#include "server/service/service.hpp"

namespace dmdc {

namespace asio = boost::asio;
using Socket = asio::ip::tcp::socket;

/// What the two protocols share: a socket, perhaps with TLS, its outbox, its share of the buffers,
/// and its deadline. It lives on the I/O thread.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Socket socket, asio::ssl::context* tls, Service& service);
  virtual ~Connection() = default;

  /// Serves the peer, or with a `refusal` only tells it that. Then calls `ended`.
  void start(std::optional<Error> refusal, std::function<void()> ended);
  /// Called a few times a second.
  virtual void check_time(Clock::time_point now);
  /// Reads no more, but answers what has been read.
  void stop_reading();
  void close();

 protected:
  /// Requests longer than this are parsed by a worker.
  static constexpr std::size_t inline_bytes = std::size_t{32} << 10;

  virtual asio::awaitable<void> serve() = 0;
  /// In place of `serve`, for a peer that came when the daemon had no room for it.
  virtual asio::awaitable<void> turn_away(Error refusal);
  /// Bytes that the peer will pass over, if they come before a reply.
  virtual std::string_view filler() const = 0;
  virtual Frame frame_refusal(const Reply& reply) const = 0;
  virtual Frame (*event_framing() const)(const Event&) = 0;

  /// Sends what is ready, then reads. Returns 0 at the end of the input, or after the deadline.
  asio::awaitable<std::size_t> read(std::span<char> space);
  asio::awaitable<void> wait_for_replies();
  asio::awaitable<void> wait_until(std::function<bool()> condition);
  /// Runs `work` on a worker, and `then` back on the I/O thread.
  void start_on_worker(std::function<void()> work, std::function<void()> then);
  asio::awaitable<void> on_worker(std::function<void()> work);

  /// Whether there is room for another request, beside an input buffer of this size.
  bool has_room(std::size_t input_bytes, std::size_t request_bytes);
  /// Waits for that. Returns false if waiting cannot help.
  asio::awaitable<bool> wait_for_room(std::size_t input_bytes, std::size_t request_bytes);
  /// Why there was none.
  Error no_room() const;
  /// Marks the start of a request whose work should end if the peer leaves, or of another kind.
  void watch_peer(bool wanted);
  void allow_until(std::optional<Clock::time_point> deadline) { deadline_ = deadline; }
  Clock::time_point one_timeout_from_now() const {
    return Clock::now() + as_duration(limits_.line_seconds);
  }

  Service& service_;
  const Limits& limits_;
  std::shared_ptr<Outbox> outbox_;
  Caller caller_;
  FirstPolls first_polls_;
  /// Until it has a token, a peer is served no longer than this, whatever it does.
  Clock::time_point auth_deadline_ = one_timeout_from_now();
  /// Set if the peer may still be sending a request that was refused.
  bool input_unread_ = false;
  bool closed_ = false;
  bool timed_out_ = false;
  bool stopping_ = false;

 private:
  asio::awaitable<void> run(std::optional<Error> refusal);
  asio::awaitable<void> finish();
  asio::awaitable<void> linger();
  asio::awaitable<void> write_rest(SharedText chunk, std::size_t sent);
  void drop();
  bool is_busy() const;
  void flush();
  void write(const SharedText& chunk);
  void check_peer(Clock::time_point now);
  bool hold(std::size_t bytes);

  Socket socket_;
  std::optional<asio::ssl::stream<Socket&>> tls_;
  asio::steady_timer signal_;
  Reservation buffers_, small_buffers_;
  std::size_t input_bytes_ = 0;
  std::size_t wanted_bytes_ = 0;
  std::stop_source departure_;
  std::optional<Clock::time_point> next_peer_check_;
  std::optional<Clock::time_point> deadline_;
  bool drained_ = false;
  bool writing_ = false;
  bool finishing_ = false;
};

}  // namespace dmdc
