#include "server/net/connection.hpp"

#include <poll.h>

#include <utility>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/base/shortage.hpp"

namespace dmdc {
namespace {

using Failure = boost::system::error_code;

// Past any of these a connection is not read, so that TCP slows its peer.
constexpr std::size_t most_unanswered = 4096;
constexpr std::size_t most_request_bytes = 8 * mebibyte;
constexpr std::size_t most_unsent_bytes = 16 * mebibyte;
constexpr std::size_t most_unsent_to_stranger = 4096;
// A connection may hold the first amount without an account, and the second on that of small
// buffers.
constexpr std::size_t free_bytes = std::size_t{16} << 10;
constexpr std::size_t small_bytes = std::size_t{256} << 10;
// While a reply is being worked out, the peer is looked for this often.
constexpr std::chrono::milliseconds peer_check_interval(200);
// How long a closing connection waits for more input, usually and in the middle of a request.
constexpr std::chrono::milliseconds short_linger(500);
constexpr std::chrono::milliseconds long_linger(5000);
// Parsing and journalling a request can take this many times its length.
constexpr std::size_t request_growth = 8;

auto into(Failure& failure) { return asio::redirect_error(asio::use_awaitable, failure); }

}  // namespace

Connection::Connection(Socket socket, asio::ssl::context* tls, Service& service)
    : service_(service),
      limits_(service.resources().limits),
      socket_(std::move(socket)),
      signal_(socket_.get_executor(), Clock::time_point::max()),
      buffers_(service.resources().buffers),
      small_buffers_(service.resources().small_buffers) {
  Failure ignored;
  (void)socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
  (void)socket_.set_option(asio::socket_base::keep_alive(true), ignored);
  (void)socket_.non_blocking(true, ignored);
#ifdef TCP_NOTSENT_LOWAT
  // What the kernel holds for a stalled reader can no longer be replaced by a newer model.
  const int most_unsent = 128 << 10;
  setsockopt(socket_.native_handle(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &most_unsent,
             sizeof most_unsent);
#endif
  if (tls != nullptr) tls_.emplace(socket_, *tls);
}

void Connection::start(std::optional<Error> refusal, std::function<void()> ended) {
  const auto wake = [weak = weak_from_this(), executor = socket_.get_executor()] {
    asio::post(executor, [weak] {
      if (const std::shared_ptr<Connection> self = weak.lock()) {
        self->flush();
        self->signal_.cancel();
      }
    });
  };
  outbox_ = std::make_shared<Outbox>(wake, event_framing());
  caller_ = {.grant = service_.tokens().anonymous(),
             .subscriber = outbox_,
             .left = departure_.get_token()};
  asio::co_spawn(
      socket_.get_executor(), run(std::move(refusal)),
      [self = shared_from_this(), ended = std::move(ended)](const std::exception_ptr& fault) {
        try {
          if (fault) std::rethrow_exception(fault);
        } catch (...) {
          self->drop();
        }
        self->close();
        ended();
      });
}

asio::awaitable<void> Connection::run(std::optional<Error> refusal) {
  if (tls_) {
    Failure failure;
    allow_until(refusal ? Clock::now() + std::chrono::seconds(1) : one_timeout_from_now());
    co_await tls_->async_handshake(asio::ssl::stream_base::server, into(failure));
    if (failure) {
      log::debug(text("a TLS handshake failed: ", failure.message()));
      co_return;
    }
  }
  if (refusal) {
    co_await turn_away(*refusal);
  } else {
    co_await serve();
  }
  co_await finish();
}

asio::awaitable<void> Connection::turn_away(Error refusal) {
  outbox_->send(frame_refusal(service_.refusal(refusal)));
  co_return;
}

asio::awaitable<void> Connection::finish() {
  finishing_ = true;
  allow_until(std::nullopt);
  co_await wait_for_replies();
  allow_until(one_timeout_from_now());
  const std::function<bool()> written = [this] { return !writing_; };
  co_await wait_until(written);
  if (!closed_) co_await linger();
}

// Closing with input unread would reset the connection, and could cost the peer its last replies.
asio::awaitable<void> Connection::linger() {
  Failure failure;
  outbox_->close();
  hold(0);
  const Clock::duration pause = input_unread_ ? long_linger : short_linger;
  const Clock::time_point end = input_unread_ ? one_timeout_from_now() : Clock::now() + pause;
  allow_until(std::min(end, Clock::now() + pause));
  if (tls_) co_await tls_->async_shutdown(into(failure));
  (void)socket_.shutdown(Socket::shutdown_send, failure);
  std::array<char, 4096> unread{};
  while (!failure) {
    co_await socket_.async_read_some(asio::buffer(unread), into(failure));
    allow_until(std::min(end, Clock::now() + pause));
  }
}

void Connection::watch_peer(bool wanted) {
  next_peer_check_ = wanted ? std::optional(Clock::now() + peer_check_interval) : std::nullopt;
}

// The end of the input does not mean that the peer has gone: `nc -N` still waits for its reply.
// Only a write tells the two apart, since a peer that has gone answers it with a reset.
void Connection::check_peer(Clock::time_point now) {
  if (closed_ || stopping_ || outbox_->load().unanswered == 0) {
    next_peer_check_.reset();
    return;
  }
  next_peer_check_ = now + peer_check_interval;
  pollfd state{.fd = socket_.native_handle(), .events = POLLRDHUP, .revents = 0};
  if (::poll(&state, 1, 0) != 1) return;
  if ((state.revents & (POLLERR | POLLHUP)) != 0) {
    departure_.request_stop();
    return;
  }
  flush();
  if (!writing_ && outbox_->load().unanswered > 0 && !filler().empty())
    write(share(std::string(filler())));
}

void Connection::check_time(Clock::time_point now) {
  if (next_peer_check_ && now >= *next_peer_check_) check_peer(now);
  const bool overstays = !caller_.grant && !finishing_ && now >= auth_deadline_;
  if (!overstays && (!deadline_ || now < *deadline_)) return;
  if (finishing_ || writing_ || timed_out_) {
    close();
    return;
  }
  timed_out_ = true;
  Failure ignored;
  (void)socket_.cancel(ignored);
}

void Connection::stop_reading() {
  stopping_ = true;
  Failure ignored;
  (void)socket_.shutdown(Socket::shutdown_receive, ignored);
}

void Connection::close() {
  closed_ = true;
  departure_.request_stop();
  outbox_->close();
  signal_.cancel();
  Failure ignored;
  (void)socket_.close(ignored);
}

// Closes because of the exception that is being handled.
void Connection::drop() {
  log::warn(text("dropped a connection: ", current_error().what()));
  close();
}

asio::awaitable<std::size_t> Connection::read(std::span<char> space) {
  flush();
  // The socket was empty a moment ago. Once the other connections have had their turn, the read is
  // likelier to find a request than to be a wasted system call.
  if (drained_) co_await asio::post(socket_.get_executor(), asio::use_awaitable);
  if (closed_ || stopping_ || timed_out_) co_return 0;
  Failure failure;
  const asio::mutable_buffer buffer(space.data(), space.size());
  std::size_t count = 0;
  if (tls_) {
    count = co_await tls_->async_read_some(buffer, into(failure));
  } else {
    count = co_await socket_.async_read_some(buffer, into(failure));
  }
  drained_ = count < space.size();
  if (!timed_out_) allow_until(std::nullopt);
  outbox_->listen(false);  // Until the next flush, which sends everything that is ready by then.
  co_return count;
}

asio::awaitable<void> Connection::wait_until(std::function<bool()> condition) {
  // The flush comes first, so that news after the test is sure to wake us.
  Failure cancelled;
  for (flush(); !closed_ && !condition(); flush()) co_await signal_.async_wait(into(cancelled));
}

asio::awaitable<void> Connection::wait_for_replies() {
  return wait_until([this] { return outbox_->load().unanswered == 0; });
}

asio::awaitable<bool> Connection::wait_for_room(std::size_t input_bytes,
                                                std::size_t request_bytes) {
  bool room = false;
  const std::function<bool()> settled = [&] {
    const bool busy = is_busy();
    room = has_room(input_bytes, request_bytes);
    return room || !busy;
  };
  co_await wait_until(settled);
  co_return room;
}

void Connection::start_on_worker(std::function<void()> work, std::function<void()> then) {
  service_.resources().workers.post([work = std::move(work), then = std::move(then),
                                     self = shared_from_this(),
                                     executor = socket_.get_executor()]() mutable {
    work();
    asio::post(executor, [then = std::move(then), self = std::move(self)] {
      try {
        then();
      } catch (...) {
        self->drop();
      }
      self->signal_.cancel();
    });
  });
}

asio::awaitable<void> Connection::on_worker(std::function<void()> work) {
  bool done = false;
  start_on_worker(std::move(work), [&done] { done = true; });
  // Even if the connection closes, as the work uses its buffers.
  Failure cancelled;
  flush();
  while (!done) co_await signal_.async_wait(into(cancelled));
}

bool Connection::has_room(std::size_t input_bytes, std::size_t request_bytes) {
  const std::size_t before = std::exchange(input_bytes_, input_bytes);
  const Outbox::Load load = outbox_->load();
  wanted_bytes_ =
      input_bytes + request_growth * (load.request_bytes + request_bytes) + load.unsent_bytes;
  if (load.unanswered < most_unanswered &&
      load.unsent_bytes < (caller_.grant ? most_unsent_bytes : most_unsent_to_stranger) &&
      (load.unanswered < 2 || load.request_bytes < most_request_bytes) && hold(wanted_bytes_)) {
    return true;
  }
  input_bytes_ = std::min(before, input_bytes);
  return false;
}

bool Connection::hold(std::size_t bytes) {
  if (bytes <= small_bytes && small_buffers_.try_set(bytes <= free_bytes ? 0 : bytes)) {
    buffers_.set(0);
    return true;
  }
  if (!buffers_.try_set(bytes)) return false;
  small_buffers_.set(0);
  return true;
}

bool Connection::is_busy() const {
  const Outbox::Load load = outbox_->load();
  return !closed_ && (load.unanswered > 0 || load.unsent_bytes > 0);
}

Error Connection::no_room() const {
  // A small request fits as soon as others have made room, whatever the limit for large ones.
  const Budget& budget = (wanted_bytes_ <= small_bytes ? small_buffers_ : buffers_).budget();
  return shortage("the request", wanted_bytes_, budget, "--max-buffered");
}

void Connection::flush() {
  outbox_->listen(true);
  while (!writing_ && !closed_) {
    const SharedText chunk = outbox_->take();
    if (!chunk) break;
    write(chunk);
  }
  if (buffers_.held() + small_buffers_.held() > input_bytes_ && input_bytes_ <= small_bytes &&
      !is_busy())
    hold(input_bytes_);
}

void Connection::write(const SharedText& chunk) {
  // Most writes complete at once, and need no coroutine.
  Failure failure;
  const std::size_t sent = tls_ ? 0 : socket_.write_some(asio::buffer(*chunk), failure);
  if (sent == chunk->size()) return;
  writing_ = true;
  asio::co_spawn(socket_.get_executor(), write_rest(chunk, sent),
                 [self = shared_from_this()](const std::exception_ptr& fault) {
                   self->writing_ = false;
                   if (fault) self->close();
                   self->flush();
                   self->signal_.cancel();
                 });
}

asio::awaitable<void> Connection::write_rest(SharedText chunk, std::size_t sent) {
  while (sent < chunk->size()) {
    const asio::const_buffer rest = asio::buffer(*chunk) + sent;
    if (tls_) {
      sent += co_await tls_->async_write_some(rest, asio::use_awaitable);
    } else {
      sent += co_await socket_.async_write_some(rest, asio::use_awaitable);
    }
    if (finishing_ && deadline_) allow_until(one_timeout_from_now());
  }
}

}  // namespace dmdc
