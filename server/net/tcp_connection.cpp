// JSON lines over TCP.

#include "server/net/tcp_connection.hpp"

#include <list>
#include <utility>

#include "core/support/text.hpp"
#include "proto/request/lines.hpp"
#include "proto/request/request_parser.hpp"

namespace dmdc {
namespace {

// Before `auth`, nothing longer is parsed.
constexpr std::size_t longest_anonymous_line = 4096;
// Workers may parse this many of a connection's long pushes at once.
constexpr std::size_t most_parsed_ahead = 3;

// A web page can make a browser post to this port, with requests in the body.
bool is_web_request(std::string_view opening) {
  const std::size_t method_end = opening.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ");
  if (opening.starts_with("\x16\x03")) return true;
  if (method_end < 3 || method_end == std::string_view::npos) return false;
  const std::string_view rest = opening.substr(method_end);
  return rest.starts_with(" /") || rest.starts_with(" *") || rest.starts_with(" http");
}

class TcpConnection : public Connection {
 public:
  using Connection::Connection;

 private:
  struct Parsed {
    Request request;
    std::optional<Error> error;
  };

  // A long push that a worker parses while the next is read.
  struct Ahead {
    Parsed parsed{};
    std::uint64_t place = 0;
    bool done = false;
  };

  std::string_view filler() const override { return " "; }
  Frame frame_refusal(const Reply& reply) const override { return frame(reply, ""); }
  Frame (*event_framing() const)(const Event&) override { return &frame; }

  asio::awaitable<void> serve() override {
    std::optional<Clock::time_point> line_deadline;
    std::string opening;
    for (bool more = true; more && !closed_;) {
      // Consecutive long lines reuse the buffer.
      if (!lines_.in_line() && outbox_->load().unanswered == 0) lines_.shrink();
      lines_.allow_bulk(caller_.grant != nullptr);
      if (!has_room(lines_.wanted_capacity(), 0)) {
        lines_.allow_bulk(false);
        const bool room = co_await wait_for_room(lines_.wanted_capacity(), 0);
        line_deadline.reset();  // The delay was ours.
        if (!room) {
          if (lines_.in_line()) drop_line(no_room());
          lines_.shrink();
        }
      }
      if (lines_.in_line() && !line_deadline) line_deadline = one_timeout_from_now();
      allow_until(line_deadline);

      const std::span<char> space = input_space();
      const std::size_t count = co_await read(space);
      lines_.received(count);
      if (opening.size() < 16) {
        opening.append(space.data(), std::min<std::size_t>(count, 16));
        if (is_web_request(opening)) close();
      }
      more = count > 0;
      if (!more && !timed_out_ && !stopping_) lines_.finish();
      const bool any = co_await handle_lines();
      if (any || !lines_.in_line()) line_deadline.reset();
    }
    if (!timed_out_) co_return;
    if (caller_.grant) {
      refuse_line(
          {ErrorCode::bad_request, text("a line was not finished within ", limits_.line_seconds,
                                        " s; end each request with a line feed")});
    } else {
      refuse_line({ErrorCode::unauthorized,
                   text("no token came within ", limits_.line_seconds, " s; send auth first")});
    }
  }

  std::span<char> input_space() {
    try {
      return lines_.space();
    } catch (const std::bad_alloc&) {
      if (lines_.in_line()) drop_line(current_error());
      lines_.shrink();
      return lines_.space();
    }
  }

  void drop_line(const Error& reason) {
    if (!lines_.skipping()) refuse_line(reason);
    lines_.skip_line();
  }

  // Returns whether there was a line.
  asio::awaitable<bool> handle_lines() {
    bool any = false;
    while (!closed_) {
      const std::optional<LineBuffer::Line> line =
          lines_.next(caller_.grant ? limits_.line : longest_anonymous_line);
      if (!line) break;
      any = true;
      const std::size_t size = line->text.size();
      bool room = has_room(lines_.capacity(), size);
      if (!room) room = co_await wait_for_room(lines_.capacity(), size);
      if (line->too_long || !room) {
        refuse_line(line->too_long ? too_long() : no_room());
        continue;
      }

      const bool overlaps = size > inline_bytes && only_pushes_ && begins_as_push(line->text);
      if (const std::size_t most = overlaps ? most_parsed_ahead - 1 : 0; ahead_.size() > most) {
        const std::function<bool()> few = [this, most] { return ahead_.size() <= most; };
        co_await wait_until(few);
      }
      if (overlaps) {
        parse_ahead(line->text);
        continue;
      }

      Parsed parsed;
      if (size <= inline_bytes) {
        parse(line->text, parsed);
      } else {
        const std::function<void()> work = [&] { parse(line->text, parsed); };
        co_await on_worker(work);
      }
      if (parsed.error) {
        outbox_->send(frame(service_.refusal(*parsed.error), parsed.request.id));
        continue;
      }
      // Pushes may overlap one another. Everything else sees all that came before it.
      const bool is_push = parsed.request.op == Op::push;
      if (!(is_push && only_pushes_) && outbox_->load().unanswered > 0) co_await wait_for_replies();
      only_pushes_ = is_push;
      if (!closed_) submit(std::move(parsed.request), outbox_->reserve(size));
    }
    co_return any;
  }

  void parse(std::string_view line, Parsed& parsed) const {
    try {
      parse_request(line, limits_, parsed.request);
    } catch (...) {
      parsed.error = current_error();
    }
  }

  void parse_ahead(std::string_view line) {
    const auto ahead = std::make_shared<Ahead>(Ahead{.place = outbox_->reserve(line.size())});
    ahead_.push_back(ahead);
    start_on_worker([this, ahead, line, kept = lines_.keep_lines()] { parse(line, ahead->parsed); },
                    [this, ahead] {
                      ahead->done = true;
                      submit_parsed();
                    });
  }

  // In the order in which they came.
  void submit_parsed() {
    for (; !closed_ && !ahead_.empty() && ahead_.front()->done; ahead_.pop_front()) {
      auto& [request, error] = ahead_.front()->parsed;
      const std::uint64_t place = ahead_.front()->place;
      if (error) {
        outbox_->fill(place, frame(service_.refusal(*error), request.id));
      } else {
        submit(std::move(request), place);
      }
    }
  }

  void submit(Request&& request, std::uint64_t place) {
    first_polls_.see(request);
    watch_peer(!changes_stream(request.op));
    if (changes_stream(request.op)) {
      wrote_ = true;
    } else if (std::exchange(wrote_, false)) {
      caller_.wrote_before = Clock::now();
    }
    Done done = [outbox = outbox_, place, id = request.id, ack = request.ack](const Reply& reply) {
      outbox->fill(place, ack || reply.error ? frame(reply, id) : Frame());
    };
    service_.submit(std::move(request), caller_, std::move(done));
  }

  Error too_long() const {
    if (!caller_.grant)
      return {ErrorCode::unauthorized, "this daemon needs a valid token; send auth first"};
    return {ErrorCode::too_large, text("a line is longer than the limit of ", limits_.line,
                                       " bytes; send smaller batches, or raise --max-line")};
  }

  void refuse_line(const Error& error) { outbox_->send(frame_refusal(service_.refusal(error))); }

  LineBuffer lines_;
  std::list<std::shared_ptr<Ahead>> ahead_;
  bool only_pushes_ = false;
  bool wrote_ = false;
};

}  // namespace

std::shared_ptr<Connection> make_tcp_connection(Socket socket, asio::ssl::context* tls,
                                                Service& service) {
  return std::make_shared<TcpConnection>(std::move(socket), tls, service);
}

}  // namespace dmdc
