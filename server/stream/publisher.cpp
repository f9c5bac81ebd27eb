#include "server/stream/publisher.hpp"

#include "core/support/text.hpp"
#include "proto/json.hpp"
#include "proto/time.hpp"
#include "server/base/log.hpp"
#include "server/stream/answers.hpp"

namespace dmdc {

StreamStatus Publisher::status() const {
  const std::scoped_lock lock(mutex_);
  return status_;
}

void Publisher::changed(std::optional<std::uint64_t> snapshots) {
  const bool drifted = snapshots && state_.counts().drift_events > status_.counts.drift_events;
  {
    const std::scoped_lock lock(mutex_);
    status_.version = state_.version;
    status_.counts = state_.counts();
    status_.states = state_.config.states.count;
    status_.inputs = state_.config.inputs.count;
    status_.publish_interval = state_.config.publish_interval;
    if (snapshots) status_.count_push(*snapshots, Clock::now());
  }
  if (!drifted || !state_.estimator) return;
  log::info(text("stream ", stream_, " has drifted from its model"));
  subscriptions_.send_to_all(
      drift_event(stream_, state_.estimator->last_drift().value_or(Drift()), state_));
}

void Publisher::forget() {
  ancestor_ = {};
  version_attempted_ = version_recorded_ = 0;
  const std::scoped_lock lock(mutex_);
  status_ = {};
}

void Publisher::resume(const std::string& last_entry) {
  const PastModel past = read_past_spectrum(last_entry);
  ancestor_ = past.model;
  version_recorded_ = past.version;
  changed(std::nullopt);
}

PublicationPointer Publisher::get(bool fresh, const Caller& caller) {
  if (!status_.can_answer(fresh, caller, Clock::now())) publish();
  return status_.publication;
}

std::optional<Clock::time_point> Publisher::due(Clock::time_point now) const {
  if (state_.counts().pairs == 0) return std::nullopt;
  const PublicationPointer& latest = status_.publication;
  const Clock::duration history_interval = as_duration(resources_.saving.history_interval);
  if (version_attempted_ == state_.version) {
    if (!latest || version_recorded_ == latest->label.version) return std::nullopt;
    return now + history_interval;
  }
  const bool watched = !subscriptions_.empty();
  if (watched && !latest) return last_attempt_;
  return last_attempt_ + model_spacing(watched, as_duration(state_.config.publish_interval),
                                       history_interval,
                                       latest ? latest->cost() : Clock::duration());
}

void Publisher::tick(Clock::time_point now) {
  try {
    if (version_attempted_ == state_.version) {
      remember_spectrum(now);
    } else if (const auto time = due(now); time && *time <= now) {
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
  Model model =
      state_.estimator->model(status_.publication ? status_.publication->model : ancestor_);
  auto made =
      std::make_shared<const Publication>(std::move(model), label, last_attempt_, Clock::now());
  {
    const std::scoped_lock lock(mutex_);
    status_.publication.swap(made);
  }
  subscriptions_.send_model(*status_.publication, resources_.limits.reply);
  remember_spectrum(Clock::now());
}

void Publisher::remember_spectrum(Clock::time_point now) {
  const PublicationPointer& latest = status_.publication;
  if (!latest || latest->label.version == version_recorded_ ||
      *spectra_under_way_ > SpectraPace::burst || !spectra_pace_.try_take(now))
    return;
  version_recorded_ = latest->label.version;
  ++*spectra_under_way_;
  resources_.journal.write(
      {.kind = Write::Kind::past_spectrum,
       .stream = stream_,
       .bytes = past_spectrum_json(latest->model, latest->label),
       .time = latest->label.time},
      [writes = spectra_under_way_](const std::optional<Error>& /*error*/) { --*writes; });
}

void Publisher::subscribe(const Caller& caller, Include include) {
  if (status_.publication) status_.publication->json(include, resources_.limits.reply);
  subscriptions_.add(caller, include);
}

void Publisher::greet(const Caller& caller) {
  if (status_.can_answer(false, caller, Clock::now()))
    subscriptions_.send_model(*status_.publication, resources_.limits.reply);
}

}  // namespace dmdc
