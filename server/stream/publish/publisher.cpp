#include "server/stream/publish/publisher.hpp"

#include <algorithm>
#include <utility>

#include "core/ingest/pinning.hpp"
#include "core/model/pinned_model.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "dmdc/interruption.hpp"
#include "proto/config.hpp"
#include "server/base/log.hpp"
#include "server/base/shortage.hpp"

namespace dmdc {
namespace {

void post_model(Resources& resources, WorkQueue::Work work) {
  if (work.bytes < small_model) {
    resources.model_threads.post(std::move(work.task));
  } else {
    resources.large_models.post(std::move(work));
  }
}

}  // namespace

// Those for whom a task runs. The strand shares this with the task's thread.
struct Publisher::Audience {
  explicit Audience(std::vector<std::stop_token> first) : members(std::move(first)) {}

  void add(const std::vector<std::stop_token>& more) {
    const std::scoped_lock lock(mutex);
    members.insert(members.end(), more.begin(), more.end());
  }

  bool is_there() {
    const std::scoped_lock lock(mutex);
    if (std::ranges::all_of(members, &std::stop_token::stop_requested)) given_up = true;
    return !given_up;
  }

  std::mutex mutex;
  std::vector<std::stop_token> members;
  std::atomic<bool> given_up = false;
};

Publisher::Publisher(std::string stream, const StreamState& state, Resources& resources,
                     std::function<WayBack()> way_back)
    : stream_(std::move(stream)),
      state_(state),
      resources_(resources),
      way_back_(std::move(way_back)) {}

StreamStatus Publisher::status() const {
  const std::scoped_lock lock(mutex_);
  return status_;
}

void Publisher::changed(std::optional<std::uint64_t> snapshots) {
  const bool drifted = snapshots && state_.counts().drift_events > status_.counts.drift_events;
  // The alarms of a state that was loaded have been told before.
  const bool is_loaded = status_.version == 0 && !snapshots;
  const WatchStatus told = status_.watch;
  const bool has_new_settings = (!snapshots || !fit_settings_) && note_settings();
  const std::shared_ptr<const Baseline> baseline = current_baseline(has_new_settings);
  {
    const std::scoped_lock lock(mutex_);
    status_.version = state_.version;
    status_.counts = state_.counts();
    status_.unusable_values = state_.unusable.count;
    status_.is_damaged = !state_.damage.empty();
    status_.states = state_.config.states.count;
    status_.inputs = state_.config.inputs.count;
    status_.publish_interval = state_.config.publish_interval;
    status_.dt = state_.estimator ? EstimatorAccess::state(*state_.estimator).known_dt().value_or(1)
                                  : state_.config.settings.dt.value_or(1);
    status_.watch.update(state_);
    status_.baseline = baseline;
    if (has_new_settings) status_.settings_version = state_.version;
    status_.awaits_search = maker_.search_facts().is_due;
    if (is_template(stream_)) status_.template_config = share(config_text(state_.config));
    if (snapshots) status_.count_push(*snapshots, Clock::now());
  }
  if (!is_loaded) {
    for (const Event& event : status_.watch.events_since(told, stream_))
      subscriptions_.send_to_all(event);
  }
  if (search_audience_ && state_.estimator &&
      !share_a_search(searched_, state_.estimator->settings()) && give_up_search())
    fail(Kind::search, abandoned(), true);
  if (!drifted || !state_.estimator) return;
  log::info(text("stream ", stream_, " has drifted from its model"));
  subscriptions_.send_to_all(
      drift_event(stream_, state_.estimator->last_drift().value_or(Drift()), state_));
}

// Returns whether those that shape a model have changed.
bool Publisher::note_settings() {
  if (!state_.estimator) return false;
  Settings settings = for_reference(state_.estimator->settings());
  const bool are_new = !fit_settings_ || !is_same(*fit_settings_, settings);
  fit_settings_ = std::move(settings);
  return are_new;
}

// A new one is made in its turn, unless it is replaced first.
std::shared_ptr<const Baseline> Publisher::current_baseline(bool has_new_settings) {
  if (!state_.estimator) return nullptr;
  const auto& reference = EstimatorAccess::state(*state_.estimator).watch.reference();
  if (!reference) return nullptr;
  if (status_.baseline && status_.baseline->reference == reference && !has_new_settings)
    return status_.baseline;
  auto baseline =
      std::make_shared<const Baseline>(reference, state_.estimator->states(), *fit_settings_);
  const auto work = [&resources = resources_, weak = std::weak_ptr(baseline)] {
    const auto wanted = weak.lock();
    const Interruptible scope([&] {
      if (resources.stopping || wanted.use_count() == 1) throw abandoned();
    });
    if (wanted) wanted->make();
  };
  const bool searches = baseline->takes_search();
  turns(searches).ask([&resources = resources_, searches, bytes = baseline->working_memory(),
                       work](const Turns::Turn& turn) {
    WorkQueue::Work queued{.bytes = bytes, .task = [work, turn] { work(); }};
    searches ? resources.searches.post(std::move(queued))
             : post_model(resources, std::move(queued));
  });
  return baseline;
}

void Publisher::drop_model(const Error& reason) {
  if (model_audience_) model_audience_->given_up = true;
  const bool was_searching = give_up_search();
  publish(nullptr);
  tell(publishing::Dropped{reason});
  if (was_searching) fail(Kind::search, abandoned(), true);
}

// Nothing more is heard of it, so that another can begin at once. Returns whether there was one.
bool Publisher::give_up_search() {
  found_.reset();
  if (search_audience_) search_audience_->given_up = true;
  return std::exchange(search_audience_, nullptr) != nullptr;
}

void Publisher::search_stored() {
  {
    const std::scoped_lock lock(mutex_);
    status_.awaits_search = maker_.search_facts().is_due;
  }
  if (give_up_search()) tell(publishing::SearchEnded());
}

void Publisher::forget(const Error& reason) {
  drop_model(reason);
  maker_.follow(nullptr);
  fit_settings_.reset();
  tell(publishing::HistoryLoaded());
  const std::scoped_lock lock(mutex_);
  status_ = {};
}

void Publisher::resume(const std::string& last_spectrum) {
  PastModel past = read_past_spectrum(last_spectrum);
  maker_.follow(std::make_shared<Model>(std::move(past.model)));
  tell(publishing::HistoryLoaded{past.version});
  changed(std::nullopt);
}

void Publisher::with_model(Need need, const Caller& caller, Then then) {
  requests_.emplace(++last_ticket_, std::move(then));
  tell(publishing::Requested{.ticket = last_ticket_, .need = need, .caller = caller});
}

std::shared_ptr<const PinnedPublication> Publisher::pinned() {
  std::shared_ptr<const PinnedPublication> found = maker_.pinned(stream_);
  if (!found) refuse_unpinned();
  return found;
}

void Publisher::subscribe(const Caller& caller, Include include) {
  if (status_.publication)
    model_json_bytes(status_.publication->model, include, resources_.limits.reply);
  subscriptions_.add(caller, include);
}

publishing::Facts Publisher::facts() const {
  return {.now = Clock::now(),
          .version = state_.version,
          .has_pairs = state_.counts().pairs > 0,
          .publish_interval = state_.config.publish_interval,
          .watched = !subscriptions_.empty(),
          .can_store_spectrum = !spectra_held_ && *spectra_under_way_ <= SpectraPace::burst,
          .search = maker_.search_facts(),
          .is_crowded = resources_.streams.used() > crowd,
          .saves_memory = resources_.streams.used() > large_crowd};
}

// An action may end at once, and call this again. The queue keeps all actions in their order.
void Publisher::tell(const publishing::Event& event) {
  actions_.splice(actions_.end(), schedule_.handle(event, facts()));
  while (!actions_.empty()) {
    const publishing::Action action = std::move(actions_.front());
    actions_.pop_front();
    try {
      perform(action);
    } catch (...) {
      fail(action.kind, current_error());
    }
  }
}

void Publisher::fail(Kind action, const Error& error, bool given_up) {
  if (action == Kind::search) give_up_search();
  tell(publishing::Failed{.action = action, .error = error, .given_up = given_up});
  if (action == Kind::make_model || action == Kind::search) {
    log::debug(text("stream ", stream_, " has no model: ", error.what()));
  } else {
    log::error(text("a task of stream ", stream_, " was cut short: ", error.what()));
  }
}

Task Publisher::aside(Kind action, const std::shared_ptr<Audience>& audience, auto task) {
  const auto is_awaited = [this, action, audience] {
    return action != Kind::search || audience == search_audience_;
  };
  return [this, action, audience, is_awaited, task = std::move(task), back = way_back_()] {
    try {
      const Interruptible scope([&] {
        if (resources_.stopping || !audience->is_there()) throw abandoned();
      });
      interruption_point();
      // One that was given up may be of data that the stream no longer has.
      back([this, action, audience, is_awaited, result = task()] {
        if (is_awaited()) audience->given_up ? fail(action, abandoned(), true) : take(result);
      });
    } catch (...) {
      back([this, action, audience, is_awaited, error = current_error()] {
        if (is_awaited()) fail(action, error, audience->given_up);
      });
    }
  };
}

void Publisher::start_model(const publishing::Action& action) {
  model_audience_ = std::make_shared<Audience>(action.audience);
  auto make = maker_.model_task(stream_, action.model, action.checks_afresh);
  // A request for a whole fleet has no time to work out each model's figures.
  Task task = aside(action.kind, model_audience_,
                    [make = std::move(make), has_turn = turn_.use_count() > 0] {
                      PublicationPointer made = make();
                      if (has_turn) made->figures();
                      return made;
                    });
  post_model(resources_, {.bytes = maker_.working_memory(), .task = std::move(task)});
}

void Publisher::start_search(const publishing::Action& action) {
  auto task = maker_.search_task();
  const std::size_t bytes = maker_.working_memory();
  if (bytes > resources_.memory.limit())
    throw shortage("a search of this record", bytes, resources_.memory, "--max-memory");
  searched_ = state_.estimator.value().settings();
  search_audience_ = std::make_shared<Audience>(action.audience);
  resources_.searches.post({.bytes = bytes,
                            .task = aside(action.kind, search_audience_, std::move(task)),
                            .is_void = {search_audience_, &search_audience_->given_up}});
}

void Publisher::perform(const publishing::Action& action) {
  switch (action.kind) {
    case Kind::answer:
      requests_.extract(action.ticket)
          .mapped()(
              {.publication = action.error ? nullptr : status_.publication, .error = action.error});
      return;
    case Kind::make_model:
      start_model(action);
      return;
    case Kind::join_model:
      model_audience_->add(action.audience);
      return;
    case Kind::search:
      start_search(action);
      return;
    case Kind::join_search:
      if (search_audience_) search_audience_->add(action.audience);
      return;
    case Kind::ask_turn:
      turns(maker_.search_facts().applies).ask([this, back = way_back_()](const Turns::Turn& turn) {
        back([this, turn] {
          turn_ = turn;
          tell(publishing::TurnGranted());
        });
      });
      return;
    case Kind::end_turn:
      turn_.reset();
      return;
    case Kind::write_texts:
      write_texts();
      return;
    case Kind::send_texts:
      subscriptions_.send_model(action.model.edition, std::exchange(texts_, {}));
      return;
    case Kind::store_spectrum:
      store_spectrum();
      return;
  }
}

void Publisher::take(const PublicationPointer& made) {
  maker_.take_model(made);
  publish(made);
  tell(publishing::ModelMade{made->stamp});
}

void Publisher::publish(PublicationPointer publication) {
  const std::scoped_lock lock(mutex_);
  status_.publication.swap(publication);  // The old one is freed outside the lock.
}

void Publisher::write_texts() {
  ModelTexts texts = subscriptions_.texts_lacking(status_.publication->stamp.edition);
  if (texts.empty()) {
    tell(publishing::TextsWritten());
    return;
  }
  resources_.model_threads.post(
      [this, latest = status_.publication, texts = std::move(texts), back = way_back_()]() mutable {
        for (auto& [include, written] : texts) {
          try {
            written = latest->json(include, resources_.limits.reply);
          } catch (...) {
            written = current_error();
          }
        }
        back([this, texts = std::move(texts)]() mutable {
          texts_ = std::move(texts);
          tell(publishing::TextsWritten());
          texts_.clear();
        });
      });
}

void Publisher::store_spectrum() {
  const Publication& latest = *status_.publication;
  ++*spectra_under_way_;
  resources_.journal.write(
      {.kind = Write::Kind::past_spectrum,
       .stream = stream_,
       .bytes = past_spectrum_json(latest.model, latest.label),
       .time = latest.label.time},
      [writes = spectra_under_way_](const std::optional<Error>& /*error*/) { --*writes; });
}

}  // namespace dmdc
