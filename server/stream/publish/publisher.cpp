#include "server/stream/publish/publisher.hpp"

#include "core/support/text.hpp"
#include "server/base/log.hpp"

namespace dmdc {

Publisher::Publisher(std::string stream, const StreamState& state, Resources& resources,
                     std::function<WayBack()> way_back)
    : stream_(std::move(stream)),
      state_(state),
      resources_(resources),
      way_back_(std::move(way_back)),
      searcher_(state, resources, way_back_),
      maker_(stream_, state, searcher_, resources, way_back_,
             [this](const PublicationPointer& made) { take(made); }) {}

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

void Publisher::drop_model(const Error& reason) {
  searcher_.cancel(reason);
  maker_.cancel(reason);
  ++drops_;
  version_attempted_ = 0;
  const std::scoped_lock lock(mutex_);
  status_.publication.reset();
}

void Publisher::forget(const Error& reason) {
  drop_model(reason);
  maker_.follow(nullptr);
  version_remembered_ = 0;
  const std::scoped_lock lock(mutex_);
  status_ = {};
}

void Publisher::resume(const std::string& last_spectrum) {
  PastModel past = read_past_spectrum(last_spectrum);
  maker_.follow(std::make_shared<Model>(std::move(past.model)));
  version_remembered_ = past.version;
  changed(std::nullopt);
}

void Publisher::with_model(Need need, const Caller& caller, ModelMaker::Then then) {
  const bool last_will_do =
      need == Need::any && status_.publication && searcher_.applies() && !searcher_.suits();
  if (last_will_do || status_.can_answer(need >= Need::state, caller, Clock::now())) {
    then({.publication = status_.publication});
  } else if (searcher_.is_due() && (need == Need::search || !searcher_.can_refresh())) {
    searcher_.catch_up(
        [this, need, caller, then = std::move(then)](const std::optional<Error>& error) {
          if (error) {
            then({.error = error});
          } else {
            make(need, caller, then);
          }
        });
  } else {
    make(need, caller, std::move(then));
  }
  if (searcher_.is_due()) ask_for_turn();
}

void Publisher::make(Need need, const Caller& caller, ModelMaker::Then then) {
  const bool may_lag = need < Need::state && state_.config.publish_interval > 0;
  // Once a stream has come to rest, its model is made to follow from its state alone.
  const Checks checks = may_lag && !status_.is_current() ? Checks::may_stand : Checks::afresh;
  maker_.request(may_lag ? std::optional(caller.wrote_before) : std::nullopt, checks, caller.left,
                 std::move(then));
}

std::optional<Clock::time_point> Publisher::due(Clock::time_point now) const {
  if (state_.counts().pairs == 0 || maker_.busy()) return std::nullopt;
  const PublicationPointer& latest = status_.publication;
  const Clock::duration history_interval = as_duration(resources_.saving.history_interval);
  if (version_attempted_ == state_.version) {
    if (!latest || version_remembered_ == latest->label.version) return std::nullopt;
    return now + history_interval;
  }
  const bool watched = !subscriptions_.empty();
  if (awaits_turn_ && takes_turns()) return std::nullopt;
  if (watched && !latest) return last_attempt_;
  return last_attempt_ + model_spacing(watched, as_duration(state_.config.publish_interval),
                                       history_interval,
                                       latest ? latest->cost() : Clock::duration());
}

void Publisher::tick(Clock::time_point now) {
  if (version_attempted_ == state_.version) {
    remember_spectrum(now);
  } else if (const auto time = due(now); time && *time <= now) {
    if (!takes_turns()) make_unasked(nullptr);
    if (takes_turns() || searcher_.is_due()) ask_for_turn();
  }
}

bool Publisher::takes_turns() const {
  return searcher_.applies() && (subscriptions_.empty() || !searcher_.can_refresh());
}

void Publisher::make_unasked(const Turns::Turn& turn) {
  last_attempt_ = Clock::now();
  version_attempted_ = state_.version;
  maker_.request(std::nullopt, Checks::may_stand, {}, [this, turn](const ModelOutcome& outcome) {
    if (outcome.error)
      log::debug(text("stream ", stream_, " has no model: ", outcome.error->what()));
  });
}

void Publisher::ask_for_turn() {
  if (awaits_turn_) return;
  const auto take_turn = [this, drops = drops_](const Turns::Turn& turn) {
    const auto searched = [this, turn](const std::optional<Error>& error) {
      awaits_turn_ = false;
      if (error) {
        version_attempted_ = state_.version;
        log::debug(text("stream ", stream_, " has no model: ", error->what()));
      } else if (!status_.is_current() || status_.publication->searches != searcher_.count()) {
        make_unasked(turn);
      }
    };
    // The stream may have been closed or emptied meanwhile.
    awaits_turn_ = drops == drops_;
    if (awaits_turn_) searcher_.catch_up(searched);
  };
  resources_.turns.ask([take_turn, back = way_back_()](const Turns::Turn& turn) {
    back([take_turn, turn] { take_turn(turn); });
  });
  awaits_turn_ = true;
}

void Publisher::take(const PublicationPointer& publication) {
  last_attempt_ = publication->started;
  version_attempted_ = publication->label.version;
  if (const PublicationPointer& last = status_.publication;
      last && last->label.version == version_attempted_) {
    const bool is_new = last->searches != publication->searches;
    publication->is_revised = last->is_revised || is_new;
    if (is_new) {
      subscriptions_.mark_unsent();
      version_remembered_ = 0;
      ++revisions_;
    }
  }
  PublicationPointer swapped = publication;  // The old one is freed outside the lock.
  {
    const std::scoped_lock lock(mutex_);
    status_.publication.swap(swapped);
  }
  remember_spectrum(Clock::now());
  notify();
}

// Sends the latest model to the subscribers that lack it, once another thread has written its text.
void Publisher::notify() {
  const PublicationPointer latest = status_.publication;
  if (!latest || writing_texts_) return;
  ModelTexts texts = subscriptions_.texts_lacking(latest->label.version);
  if (texts.empty()) return;
  resources_.model_threads.post([this, latest, texts = std::move(texts),
                                 drops = drops_ + revisions_, back = way_back_()]() mutable {
    for (auto& [include, written] : texts) {
      try {
        written = latest->json(include, resources_.limits.reply);
      } catch (...) {
        written = current_error();
      }
    }
    back([this, version = latest->label.version, texts = std::move(texts), drops] {
      writing_texts_ = false;
      if (drops == drops_ + revisions_) subscriptions_.send_model(version, texts);
      notify();
    });
  });
  writing_texts_ = true;
}

void Publisher::remember_spectrum(Clock::time_point now) {
  const PublicationPointer& latest = status_.publication;
  if (!latest || latest->label.version == version_remembered_ || spectra_held_ ||
      *spectra_under_way_ > SpectraPace::burst || !spectra_pace_.try_take(now))
    return;
  version_remembered_ = latest->label.version;
  ++*spectra_under_way_;
  resources_.journal.write(
      {.kind = Write::Kind::past_spectrum,
       .stream = stream_,
       .bytes = past_spectrum_json(latest->model, latest->label),
       .time = latest->label.time},
      [writes = spectra_under_way_](const std::optional<Error>& /*error*/) { --*writes; });
}

void Publisher::subscribe(const Caller& caller, Include include) {
  if (status_.publication)
    model_json_bytes(status_.publication->model, include, resources_.limits.reply);
  subscriptions_.add(caller, include);
}

void Publisher::greet(const Caller& caller) {
  if (status_.is_current() || status_.can_answer(false, caller, Clock::now())) notify();
}

}  // namespace dmdc
