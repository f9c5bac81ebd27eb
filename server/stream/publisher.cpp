#include "server/stream/publisher.hpp"

#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/time.hpp"
#include "server/base/log.hpp"

namespace dmdc {
namespace {

// The history takes this many publications in a row before it thins them to its interval.
constexpr int history_burst = 32;
// The most of a stream's time that goes on models for subscribers, and for the history alone.
constexpr int subscriber_share = 2;
constexpr int history_share = 20;

std::string drift_members(const Drift& drift, const StreamState& state) {
  std::string where;
  if (drift.state) {
    const std::vector<std::string>& names = state.config.states.names;
    where = names.empty() ? text(" of state ", *drift.state + 1)
                          : " of " + in_quotes(names[static_cast<std::size_t>(*drift.state)]);
  }
  return dump_members({{"version", state.version},
                       {"time", seconds_now()},
                       {"pairs", drift.pairs},
                       {"drift_events", state.counts().drift_events},
                       {"error_ratio", drift.error_ratio},
                       {"message", text("the prediction error", where, " is ",
                                        std::round(drift.error_ratio * 10) / 10,
                                        " times its usual size, so the plant has changed or left "
                                        "the range that its model fits")}});
}

}  // namespace

Glance Publisher::glance() const {
  const std::scoped_lock lock(mutex_);
  return glance_;
}

void Publisher::changed(std::optional<std::uint64_t> snapshots) {
  const bool drifted = snapshots && state_.counts().drift_events > glance_.counts.drift_events;
  {
    const std::scoped_lock lock(mutex_);
    glance_.version = state_.version;
    glance_.counts = state_.counts();
    glance_.states = state_.config.states.count;
    glance_.inputs = state_.config.inputs.count;
    glance_.publish_interval = state_.config.publish_interval;
    if (snapshots) glance_.count_push(*snapshots);
  }
  if (!drifted || !state_.estimator) return;
  const Event event{
      .kind = "drift",
      .stream = stream_,
      .members = drift_members(state_.estimator->last_drift().value_or(Drift()), state_)};
  log::info(text("stream ", stream_, " has drifted from its model"));
  send([&](Subscription& /*subscription*/) { return std::optional(event); });
}

void Publisher::forget() {
  ancestor_ = {};
  version_attempted_ = version_recorded_ = 0;
  const std::scoped_lock lock(mutex_);
  glance_ = {};
}

void Publisher::resume(const std::string& last_entry) {
  const PastModel past = read_history_entry(last_entry);
  ancestor_ = past.model;
  version_recorded_ = past.version;
  changed(std::nullopt);
}

PublicationPointer Publisher::get(bool fresh, const Caller& caller) {
  if (!glance_.can_answer(fresh, caller)) publish();
  return glance_.publication;
}

std::optional<Clock::time_point> Publisher::due() const {
  if (state_.counts().pairs == 0) return std::nullopt;
  const PublicationPointer& latest = glance_.publication;
  const Clock::duration cost = latest ? latest->finished - latest->started : Clock::duration();
  const Clock::duration interval = as_duration(state_.config.publish_interval);
  const Clock::duration history_interval = as_duration(resources_.upkeep.history_interval);
  if (version_attempted_ == state_.version) {
    if (!latest || version_recorded_ == latest->label.version) return std::nullopt;
    return Clock::now() + history_interval;
  }
  if (subscriptions_.empty())
    return last_attempt_ + std::max({interval, history_interval, history_share * cost});
  return latest ? last_attempt_ + std::max(interval, subscriber_share * cost) : last_attempt_;
}

void Publisher::tick() {
  try {
    if (version_attempted_ == state_.version) {
      record();
    } else if (const auto time = due(); time && *time <= Clock::now()) {
      publish();
    }
  } catch (...) {
    log::debug(text("stream ", stream_, " has no model: ", current_error().what()));
  }
}

void Publisher::publish() {
  if (!state_.estimator) {
    refuse(ErrorCode::not_ready, "stream ", in_quotes(stream_),
           " has no snapshots yet; push at least two in a row");
  }
  last_attempt_ = Clock::now();
  version_attempted_ = state_.version;
  const ModelLabel label{.stream = stream_,
                         .version = state_.version,
                         .time = seconds_now(),
                         .drift_events = state_.counts().drift_events};
  auto made = std::make_shared<const Publication>(
      state_.estimator->model(glance_.publication ? glance_.publication->model : ancestor_), label,
      last_attempt_);
  {
    const std::scoped_lock lock(mutex_);
    glance_.publication.swap(made);
  }
  notify();
  record();
}

void Publisher::record() {
  const PublicationPointer& latest = glance_.publication;
  const Clock::time_point now = Clock::now();
  if (!latest || latest->label.version == version_recorded_ || now < history_free_at_ ||
      *history_writes_ > history_burst)
    return;
  const Clock::duration interval = as_duration(resources_.upkeep.history_interval);
  history_free_at_ = std::max(history_free_at_, now - history_burst * interval) + interval;
  version_recorded_ = latest->label.version;
  ++*history_writes_;
  resources_.journal.write(
      {.kind = Write::Kind::history,
       .stream = stream_,
       .bytes = history_json(latest->model, latest->label),
       .time = latest->label.time},
      [writes = history_writes_](const std::optional<Error>& /*error*/) { --*writes; });
}

void Publisher::subscribe(const Caller& caller, Include include) {
  if (glance_.publication) glance_.publication->json(include, resources_.limits.reply);
  const auto is_same = [&](const Subscription& old) {
    return same_subscriber(old.caller, caller) && old.caller.grant == caller.grant &&
           old.include == include;
  };
  if (std::ranges::any_of(subscriptions_, is_same)) return;
  unsubscribe(caller);
  subscriptions_.push_back({.caller = caller, .include = include});
}

void Publisher::unsubscribe(const Caller& caller) {
  std::erase_if(subscriptions_, [&](const Subscription& subscription) {
    return subscription.caller.subscriber.expired() || same_subscriber(subscription.caller, caller);
  });
}

void Publisher::notify() {
  const PublicationPointer& latest = glance_.publication;
  if (!latest) return;
  std::map<Include, SharedText> texts;
  send([&](Subscription& subscription) -> std::optional<Event> {
    if (std::exchange(subscription.version_sent, latest->label.version) == latest->label.version)
      return std::nullopt;
    SharedText& model = texts[subscription.include];
    if (!model) model = latest->json(subscription.include, resources_.limits.reply);
    return Event{.kind = "model", .stream = stream_, .model = model};
  });
}

void Publisher::end_subscriptions(const Error& reason) {
  send([&](Subscription& /*subscription*/) { return Event::unsubscribed(stream_, reason); });
}

void Publisher::send(const std::function<std::optional<Event>(Subscription&)>& make) {
  std::erase_if(subscriptions_, [&](Subscription& subscription) {
    const std::shared_ptr<Subscriber> subscriber = subscription.caller.subscriber.lock();
    if (!subscriber) return true;
    std::optional<Event> event;
    try {
      check_still_allowed(subscription.caller, stream_);
      event = make(subscription);
    } catch (...) {
      event = Event::unsubscribed(stream_, current_error());
    }
    if (event) subscriber->deliver(*event);
    return event && event->ending;
  });
}

}  // namespace dmdc
