#include "server/stream/publish/schedule.hpp"

#include <utility>

namespace dmdc::publishing {
namespace {

using Kind = Action::Kind;

}  // namespace

bool Schedule::Queue::try_begin() {
  if (running || next.empty()) return false;
  current = std::exchange(next, {});
  return running = true;
}

std::vector<Schedule::Waiter> Schedule::Queue::end() {
  running = false;
  return std::exchange(current, {});
}

// One who is still there when the work is given up waits for the next try.
std::vector<Schedule::Waiter> Schedule::Queue::fail(bool given_up) {
  std::vector<Waiter> refused;
  for (const Waiter& waiter : end())
    (given_up && !waiter.caller.left.stop_requested() ? next : refused).push_back(waiter);
  return refused;
}

Actions Schedule::handle(const Event& event, const Facts& facts) {
  facts_ = facts;
  std::visit([this](const auto& each) { on(each); }, event);
  start_search();
  start_model();
  return std::exchange(actions_, {});
}

std::optional<Clock::time_point> Schedule::due(const Facts& facts) const {
  if (!facts.has_pairs || models_.running) return std::nullopt;
  if (version_attempted_ == facts.version) {
    if (!lacks_spectrum()) return std::nullopt;
    return facts.now + history_interval_;
  }
  if (awaits_turn_ && takes_turns(facts)) return std::nullopt;
  if (facts.watched && !latest_) return last_attempt_;
  return last_attempt_ + model_spacing(facts.watched, as_duration(facts.publish_interval),
                                       history_interval_,
                                       latest_ ? latest_->cost() : Clock::duration());
}

void Schedule::on(const Requested& request) {
  const SearchFacts& search = facts_.search;
  const bool is_plain = request.need == Need::any;
  const bool needs_search = request.need == Need::search ? search.is_due : !search.can_refresh;
  const bool is_ready = can_answer(request.need >= Need::state, request.caller);
  if (is_plain ? is_ready || last_model_serves(facts_)
               : is_ready && !latest_.value().is_stand_in && !latest_->is_lean) {
    actions_.push_back({.kind = Kind::answer, .ticket = request.ticket});
  } else if (!is_plain && needs_search) {
    await_search({request});
  } else {
    await_model({request});
  }
  if (search.is_due) ask_for_turn();
}

void Schedule::on(const Subscribed& subscribed) {
  if (writing_ || is_current() || can_answer(false, subscribed.caller)) notify();
}

void Schedule::on(Ticked) {
  if (version_attempted_ == facts_.version) {
    store_spectrum();
  } else if (const auto time = due(facts_); time && *time <= facts_.now) {
    if (!takes_turns(facts_)) await_model({});
    if (takes_turns(facts_) || facts_.search.is_due) ask_for_turn();
  }
}

void Schedule::on(TurnGranted) {
  if (turn_is_void_) {
    awaits_turn_ = false;
    actions_.push_back({.kind = Kind::end_turn});
  } else {
    await_search({{}, true});
  }
}

void Schedule::on(SearchEnded) {
  ++searches_ended_;
  search_failed_ = false;
  for (const Waiter& waiter : searches_.end()) after_search(waiter);
}

void Schedule::on(const ModelMade& made) {
  if (latest_ && made.model.edition.revises(latest_->edition)) {
    version_stored_ = 0;
    texts_are_void_ = true;
  }
  latest_ = made.model;
  last_attempt_ = made.model.started;
  version_attempted_ = made.model.edition.version;
  store_spectrum();
  notify();
  for (const Waiter& waiter : models_.end()) release(waiter);
}

void Schedule::on(TextsWritten) {
  if (!texts_are_void_) actions_.push_back({.kind = Kind::send_texts, .model = writing_.value()});
  writing_.reset();
  if (std::exchange(write_again_, false)) notify();
}

void Schedule::on(const Failed& failed) {
  if (failed.action == Kind::make_model) {
    for (const Waiter& waiter : models_.fail(failed.given_up)) release(waiter, failed.error);
  } else if (failed.action == Kind::search) {
    search_failed_ = !failed.given_up;
    for (const Waiter& waiter : searches_.fail(failed.given_up)) after_search(waiter, failed.error);
    if (search_failed_ && facts_.watched && !is_current()) await_model({});
  } else if (failed.action == Kind::write_texts) {
    writing_.reset();
  } else if (failed.action == Kind::ask_turn) {
    awaits_turn_ = false;
  }
}

void Schedule::on(const Dropped& dropped) {
  for (std::vector<Waiter>* waiters : {&searches_.current, &searches_.next}) {
    for (const Waiter& waiter : std::exchange(*waiters, {})) after_search(waiter, dropped.reason);
  }
  for (std::vector<Waiter>* waiters : {&models_.current, &models_.next}) {
    for (const Waiter& waiter : std::exchange(*waiters, {})) release(waiter, dropped.reason);
  }
  ++searches_ended_;
  turn_is_void_ = texts_are_void_ = true;
  version_attempted_ = 0;
  latest_.reset();
}

bool Schedule::can_answer(bool fresh, const Caller& caller) const {
  return latest_ &&
         latest_->can_answer(facts_.version, facts_.publish_interval, fresh, caller, facts_.now);
}

// After a change of settings it does until the search has ended, if that is going to.
bool Schedule::last_model_serves(const Facts& facts) const {
  return latest_ && !latest_->is_stand_in && facts.search.applies && !facts.search.suits &&
         !search_failed_;
}

// Whether a model that no request waits for has to wait for a turn.
bool Schedule::takes_turns(const Facts& facts) const {
  return facts.watched ? last_model_serves(facts) : facts.search.applies || facts.is_crowded;
}

bool Schedule::lacks_spectrum() const {
  return latest_ && !latest_->is_stand_in && latest_->edition.version != version_stored_;
}

void Schedule::release(const Waiter& waiter, const std::optional<Error>& error) {
  if (waiter.ticket != 0)
    actions_.push_back({.kind = Kind::answer, .ticket = waiter.ticket, .error = error});
  if (waiter.holds_turn) actions_.push_back({.kind = Kind::end_turn});
}

void Schedule::ask_for_turn() {
  if (awaits_turn_) return;
  actions_.push_back({.kind = Kind::ask_turn});
  awaits_turn_ = true;
  turn_is_void_ = false;
}

void Schedule::await_search(const Waiter& waiter) {
  const bool joins = !searches_.current.empty() &&
                     (waiter.need < Need::search || version_searched_ == facts_.version);
  if (joins) actions_.push_back({.kind = Kind::join_search, .audience = {waiter.caller.left}});
  (joins ? searches_.current : searches_.next).push_back(waiter);
}

void Schedule::start_search() {
  if (!searches_.try_begin()) return;
  if (facts_.search.is_due) {
    version_searched_ = facts_.version;
    Action& search = actions_.emplace_back(Action{.kind = Kind::search});
    for (const Waiter& waiter : searches_.current) search.audience.push_back(waiter.caller.left);
  } else {
    for (const Waiter& waiter : searches_.end()) after_search(waiter);
  }
}

void Schedule::after_search(const Waiter& waiter, const std::optional<Error>& error) {
  if (waiter.holds_turn) {
    awaits_turn_ = false;
    // An unasked search that fails is not tried again until the stream changes.
    if (error) version_attempted_ = facts_.version;
  }
  const bool has_model = latest_ && latest_->edition == Edition{facts_.version, searches_ended_};
  if (error || (waiter.holds_turn && has_model)) {
    release(waiter, error);
  } else {
    await_model(waiter);
  }
}

void Schedule::await_model(Waiter waiter) {
  const bool is_asked = waiter.ticket != 0;
  const bool may_lag = is_asked && waiter.need < Need::state && facts_.publish_interval > 0;
  // Once a stream has come to rest, its model is made to follow from its state alone.
  waiter.checks_afresh = is_asked && (!may_lag || is_current());
  if (!is_asked) {
    last_attempt_ = facts_.now;
    version_attempted_ = facts_.version;
  }
  const bool joins = models_.running && (!making_.is_lean || waiter.need == Need::any) &&
                     (making_afresh_ || !waiter.checks_afresh) &&
                     making_.edition.searches == searches_ended_ &&
                     (making_.edition.version == facts_.version ||
                      (may_lag && making_.started > waiter.caller.wrote_before));
  if (joins) actions_.push_back({.kind = Kind::join_model, .audience = {waiter.caller.left}});
  (joins ? models_.current : models_.next).push_back(std::move(waiter));
}

void Schedule::start_model() {
  if (!models_.try_begin()) return;
  making_ = {.edition = {facts_.version, searches_ended_}, .started = facts_.now};
  making_.is_stand_in = !facts_.search.can_refresh;
  making_.is_lean =
      facts_.saves_memory && std::ranges::all_of(models_.current, &Waiter::holds_turn);
  making_.is_revised =
      is_current() && (latest_->is_revised || making_.edition.revises(latest_->edition));
  making_afresh_ = std::ranges::any_of(models_.current, &Waiter::checks_afresh);
  Action make{.kind = Kind::make_model, .model = making_, .checks_afresh = making_afresh_};
  for (const Waiter& waiter : models_.current) make.audience.push_back(waiter.caller.left);
  actions_.push_back(std::move(make));
}

// Texts are written for one model at a time, so subscribers skip those that come meanwhile.
void Schedule::notify() {
  if (!latest_ || !facts_.watched) return;
  write_again_ = writing_.has_value();
  if (write_again_) return;
  actions_.push_back({.kind = Kind::write_texts});
  writing_ = latest_;
  texts_are_void_ = false;
}

void Schedule::store_spectrum() {
  if (!lacks_spectrum() || !facts_.can_store_spectrum || !spectra_pace_.try_take(facts_.now))
    return;
  version_stored_ = latest_.value().edition.version;
  actions_.push_back({.kind = Kind::store_spectrum});
}

}  // namespace dmdc::publishing
