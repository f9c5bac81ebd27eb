#include "server/net/connection.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "core/support/text.hpp"
#include "server/base/log.hpp"

namespace dmdc {
namespace {

using Failure = boost::system::error_code;

// Past any of these a connection is not read, so that TCP slows its peer.
constexpr std::size_t most_unanswered = 4096;
constexpr std::size_t most_request_bytes = 8 * mebibyte;
constexpr std::size_t most_unsent_bytes = 16 * mebibyte;
// A connection may hold this much without drawing on the shared buffers.
constexpr std::size_t free_bytes = std::size_t{256} << 10;
// Parsing and journalling a request can take this many times its length.
constexpr std::size_t request_growth = 8;

auto into(Failure& failure) { return asio::redirect_error(asio::use_awaitable, failure); }

}  // namespace

Connection::Connection(Socket socket, asio::ssl::context* tls, Service& service)
    : service_(service),
      limits_(service.resources().limits),
      socket_(std::move(socket)),
      signal_(socket_.get_executor(), Clock::time_point::max()),
      buffers_(service.resources().buffers) {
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
  caller_ = {.grant = service_.tokens().anonymous(), .subscriber = outbox_};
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
    outbox_->send(frame_refusal(service_.refusal(*refusal)));
  } else {
    co_await serve();
  }
  co_await finish();
}

asio::awaitable<void> Connection::finish() {
  finishing_ = true;
  allow_until(std::nullopt);
  co_await wait_for_replies();
  allow_until(one_timeout_from_now());
  const std::function<bool()> written = [this] { return !writing_; };
  co_await wait_until(written);
  if (closed_) co_return;

  // Closing with input unread would reset the connection, and could cost the peer its last replies.
  Failure failure;
  outbox_->close();
  allow_until(Clock::now() + std::chrono::milliseconds(500));
  if (tls_) co_await tls_->async_shutdown(into(failure));
  (void)socket_.shutdown(Socket::shutdown_send, failure);
  std::array<char, 4096> unread{};
  while (!failure) co_await socket_.async_read_some(asio::buffer(unread), into(failure));
}

void Connection::check_time(Clock::time_point now) {
  if (!deadline_ || now < *deadline_) return;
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
  if (load.unanswered < most_unanswered && load.unsent_bytes < most_unsent_bytes &&
      (load.unanswered < 2 || load.request_bytes < most_request_bytes) &&
      reserve_buffers(load, request_bytes)) {
    return true;
  }
  input_bytes_ = std::min(before, input_bytes);
  return false;
}

bool Connection::reserve_buffers(const Outbox::Load& load, std::size_t request_bytes) {
  const std::size_t bytes =
      input_bytes_ + request_growth * (load.request_bytes + request_bytes) + load.unsent_bytes;
  return buffers_.try_set(bytes <= free_bytes ? 0 : bytes);
}

bool Connection::is_busy() const {
  const Outbox::Load load = outbox_->load();
  return !closed_ && (load.unanswered > 0 || load.unsent_bytes > 0);
}

Error Connection::no_room() {
  return {ErrorCode::overloaded,
          "the daemon has no buffer for a request this large now; try again or send less, or raise "
          "--max-buffered"};
}

void Connection::flush() {
  outbox_->listen(true);
  while (!writing_ && !closed_) {
    const SharedText chunk = outbox_->take();
    if (!chunk) break;
    // Most writes complete at once, and need no coroutine.
    Failure failure;
    const std::size_t sent = tls_ ? 0 : socket_.write_some(asio::buffer(*chunk), failure);
    if (sent == chunk->size()) continue;
    writing_ = true;
    asio::co_spawn(socket_.get_executor(), write_rest(chunk, sent),
                   [self = shared_from_this()](const std::exception_ptr& fault) {
                     self->writing_ = false;
                     if (fault) self->close();
                     self->flush();
                     self->signal_.cancel();
                   });
  }
  if (buffers_.held() > 0 && !is_busy() && input_bytes_ <= free_bytes) buffers_.set(0);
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
