#pragma once

#include <functional>
#include <memory>
#include <stop_token>

#include "proto/reply.hpp"
#include "proto/request/request.hpp"
#include "server/base/clock.hpp"
#include "server/base/current_error.hpp"
#include "server/base/tokens.hpp"

namespace dmdc {

class Subscriber {
 public:
  virtual ~Subscriber() = default;
  /// Called on any thread. It must not wait.
  virtual void deliver(const Event& event) = 0;
};

/// What the service knows of the connection that a request came from.
struct Caller {
  GrantPointer grant{};
  /// Every change that this caller asked for had been made by then.
  Clock::time_point wrote_before{};
  std::weak_ptr<Subscriber> subscriber{};
  /// Says when it has gone, so that work for it alone can stop.
  std::stop_token left{};
  /// How much older than usual a model may be for it.
  Clock::duration stale_allowed{};
};

inline bool same_subscriber(const Caller& a, const Caller& b) {
  return !a.subscriber.owner_before(b.subscriber) && !b.subscriber.owner_before(a.subscriber);
}

/// Runs a task on a stream's strand, from any thread, and keeps the stream alive until then.
using WayBack = std::function<void(std::function<void()>)>;

/// Takes a request's one reply, on any thread.
using Done = std::function<void(Reply)>;

struct Job {
  Request request;
  Caller caller;
  Done done;
};

/// Throws if a subscriber's token has been changed or withdrawn.
void check_still_allowed(const Caller& caller, std::string_view stream);

/// The refusal of work that was given up, because its caller has gone or the daemon is stopping.
Error abandoned();

/// For a switch over the ops, in the cases that the table of ops sends elsewhere.
[[noreturn]] void misrouted(Op op);

/// The reply of `answer`, or the refusal that it throws.
template <class Answer>
Reply attempt(const Answer& answer) {
  try {
    return answer();
  } catch (...) {
    return Reply::refusal(current_error());
  }
}

}  // namespace dmdc
