#include "server/cluster/peers/relays.hpp"

#include "server/cluster/peers/peers.hpp"

namespace dmdc {

class Relays::Relay : public Subscriber {
 public:
  Relay(std::uint64_t own_number, const Job& job)
      : number(own_number),
        stream(job.request.stream),
        query(std::get<ModelQuery>(job.request.body)),
        caller(job.caller) {}

  void deliver(const Event& event) override {
    const std::shared_ptr<Subscriber> subscriber = caller.subscriber.lock();
    if (event.ending == ErrorCode::unavailable) {
      lapsed = true;
    } else if (subscriber && !ended) {
      Event passed = event;
      try {
        check_still_allowed(caller, stream);
      } catch (const Error& error) {
        passed = Event::unsubscribed(stream, error);
      }
      if (passed.ending) ended = true;
      subscriber->deliver(passed);
    }
  }

  const std::uint64_t number;
  const std::string stream;
  const ModelQuery query;
  const Caller caller;
  std::atomic<bool> ended = false;
  std::atomic<bool> lapsed = false;
  // These belong to `Relays`, under its lock.
  std::optional<Tenure> tenure;
  Clock::time_point renewed;
};

void Relays::submit(Job job, Clock::time_point now) {
  const bool subscribes = job.request.op == Op::subscribe;
  std::unique_lock lock(mutex_);
  for (const auto& [number, old] : relays_) {
    if (old->stream == job.request.stream && same_subscriber(old->caller, job.caller))
      old->ended = true;
  }
  const auto relay = std::make_shared<Relay>(++made_, job);
  relay->tenure = find_tenure_(relay->stream);
  relay->renewed = now;
  if (subscribes) relays_[relay->number] = relay;
  lock.unlock();
  send(relay, job.request.op, [relay, done = std::move(job.done)](Reply reply) {
    if (reply.error) relay->ended = true;
    done(std::move(reply));
  });
}

void Relays::deliver(const Notice& notice) {
  std::unique_lock lock(mutex_);
  const auto found = relays_.find(notice.relay);
  if (found == relays_.end()) return;
  const std::shared_ptr<Relay> relay = found->second;
  lock.unlock();
  relay->deliver(notice.event);
}

void Relays::check(Clock::time_point now) {
  std::vector<std::shared_ptr<Relay>> due;
  {
    const std::scoped_lock lock(mutex_);
    std::erase_if(relays_, [](const auto& entry) {
      return entry.second->ended || entry.second->caller.subscriber.expired();
    });
    for (const auto& [number, relay] : relays_) {
      const std::optional<Tenure> tenure = find_tenure_(relay->stream);
      if (!tenure ||
          (tenure == relay->tenure && now < relay->renewed + renewal_interval && !relay->lapsed))
        continue;
      relay->tenure = tenure;
      relay->renewed = now;
      relay->lapsed = false;
      due.push_back(relay);
    }
  }
  for (const std::shared_ptr<Relay>& relay : due) {
    send(relay, Op::subscribe, [relay](const Reply& reply) {
      if (reply.error)
        relay->deliver({.kind = "unsubscribed",
                        .stream = relay->stream,
                        .members = reply.members,
                        .ending = reply.error});
    });
  }
}

void Relays::send(const std::shared_ptr<Relay>& relay, Op op, Done done) {
  Caller caller = relay->caller;
  caller.subscriber = relay;
  route_({.request = {.op = op, .stream = relay->stream, .body = relay->query},
          .caller = std::move(caller),
          .done = std::move(done)},
         relay->number);
}

}  // namespace dmdc
