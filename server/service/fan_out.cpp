#include "server/service/fan_out.hpp"

#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

struct Waves : std::enable_shared_from_this<Waves> {
  Waves(FanOut planned, Host& its_host, Workers& its_workers)
      : plan(std::move(planned)), host(its_host), workers(its_workers), refusals(plan.count) {}

  void start_next() {
    if (next == plan.count) return plan.done(attempt([&] { return plan.reply(refusals); }));
    const std::size_t first = next;
    const std::size_t end = next = std::min(plan.count, first + plan.wave);
    awaited = end - first;
    for (std::size_t i = first; i < end; ++i) {
      try {
        submit(i);
      } catch (...) {
        take(i, Reply::refusal(current_error()));
      }
    }
  }

  void submit(std::size_t i) {
    Request request = plan.request(i);
    if (!plan.caller.grant->allows(describe(request.op).role.value(), request.stream))
      throw lacks_role(request.op, "stream " + in_quotes(request.stream));
    host.submit(
        {.request = std::move(request),
         .caller = plan.caller,
         .done = [self = shared_from_this(), i](Reply reply) { self->take(i, std::move(reply)); }});
  }

  void take(std::size_t i, Reply reply) {
    if (reply.error) refusals[i] = std::move(reply);
    if (--awaited == 0) workers.post([self = shared_from_this()] { self->start_next(); });
  }

  const FanOut plan;
  Host& host;
  Workers& workers;
  FanOut::Refusals refusals;
  std::size_t next = 0;
  std::atomic<std::size_t> awaited = 0;
};

}  // namespace

void fan_out(FanOut plan, Host& host, Workers& workers) {
  std::make_shared<Waves>(std::move(plan), host, workers)->start_next();
}

Error lacks_role(Op op, std::string_view subject) {
  return {ErrorCode::unauthorized,
          text(to_string(op), " on ", subject, " needs the role ",
               describe(describe(op).role.value()).name,
               " for that name, which this token lacks; use another token")};
}

}  // namespace dmdc
