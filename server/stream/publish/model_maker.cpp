#include "server/stream/publish/model_maker.hpp"

#include <algorithm>
#include <utility>

#include "core/support/interruption.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {

// What the strand shares with the thread that makes a model.
struct ModelMaker::Making {
  // Returns false if it has been given up already.
  bool add_audience(std::stop_token left) {
    const std::scoped_lock lock(mutex);
    audience.push_back(std::move(left));
    return !given_up;
  }

  bool is_wanted() {
    const std::scoped_lock lock(mutex);
    if (std::ranges::all_of(audience, &std::stop_token::stop_requested)) given_up = true;
    return !given_up;
  }

  ModelOutcome make(const Resources& resources) {
    try {
      const Interruptible scope([&] {
        if (resources.stopping || !is_wanted()) throw abandoned();
      });
      Model model = make_model(std::move(source.value()), previous.get(), checks);
      source.reset();
      previous.reset();
      return {.publication = std::make_shared<Publication>(std::move(model), label, searches,
                                                           started, Clock::now())};
    } catch (...) {
      return {.error = current_error()};
    }
  }

  Clock::time_point started = Clock::now();
  ModelLabel label;
  std::uint64_t searches = 0;
  Checks checks = Checks::may_stand;
  std::optional<ModelSource> source;
  std::shared_ptr<const Model> previous;
  std::mutex mutex;
  std::vector<std::stop_token> audience;
  std::atomic<bool> given_up = false;
};

ModelMaker::ModelMaker(std::string stream, const StreamState& state, Searcher& searcher,
                       Resources& resources, std::function<WayBack()> way_back,
                       std::function<void(const PublicationPointer&)> made)
    : stream_(std::move(stream)),
      state_(state),
      searcher_(searcher),
      resources_(resources),
      way_back_(std::move(way_back)),
      made_(std::move(made)) {}

void ModelMaker::request(std::optional<Clock::time_point> begun_after, Checks checks,
                         std::stop_token left, Then then) {
  const bool will_do = making_ && (checks == Checks::may_stand || making_->checks == checks) &&
                       making_->searches == searcher_.count() &&
                       (making_->label.version == state_.version ||
                        (begun_after && making_->started > *begun_after));
  (will_do && making_->add_audience(left) ? for_this_ : for_next_)
      .push_back({.checks = checks, .left = std::move(left), .then = std::move(then)});
  if (!making_) start();
}

void ModelMaker::cancel(const Error& reason) {
  if (making_) making_->given_up = true;
  for (std::vector<Waiter>* waiters : {&for_this_, &for_next_}) {
    for (const Waiter& waiter : std::exchange(*waiters, {})) waiter.then({.error = reason});
  }
}

void ModelMaker::start() {
  for_this_ = std::exchange(for_next_, {});
  try {
    if (!state_.estimator) {
      refuse(ErrorCode::not_ready, "stream ", in_quotes(stream_), " has no snapshots yet; ",
             state_.ignored.count == 0 ? "push at least two in a row"
                                       : "its channels match none of the fields written, such as " +
                                             in_quotes(state_.ignored.latest));
    }
    const auto making = std::make_shared<Making>();
    making->label = {.stream = stream_,
                     .version = state_.version,
                     .time = seconds_now(),
                     .drift_events = state_.counts().drift_events};
    if (update_names() || std::ranges::count(for_this_, Checks::afresh, &Waiter::checks) > 0)
      making->checks = Checks::afresh;
    making->label.names = names_;
    making->source.emplace(EstimatorAccess::state(*state_.estimator), names_);
    making->source->search = searcher_.latest();
    making->source->may_search = false;
    making->searches = searcher_.count();
    making->previous = previous_;
    for (const Waiter& waiter : for_this_) making->add_audience(waiter.left);
    resources_.model_threads.post([this, making, &resources = resources_, back = way_back_()] {
      back([this, outcome = making->make(resources)] { finish(outcome); });
    });
    making_ = making;
  } catch (...) {
    cancel(current_error());
  }
}

bool ModelMaker::update_names() {
  const Config& config = state_.config;
  if (names_->states == config.states.names && names_->inputs == config.inputs.names) return false;
  names_ = std::make_shared<const ChannelNames>(
      ChannelNames{.states = config.states.names, .inputs = config.inputs.names});
  return true;
}

void ModelMaker::finish(const ModelOutcome& outcome) {
  // One that was cancelled may be of data that the stream no longer has.
  if (!std::exchange(making_, nullptr)->given_up && outcome.publication) {
    previous_ = {outcome.publication, &outcome.publication->model};
    searcher_.take_refreshed(*previous_, outcome.publication->searches);
    made_(outcome.publication);
  }
  for (const Waiter& waiter : std::exchange(for_this_, {})) waiter.then(outcome);
  if (!for_next_.empty()) start();
}

}  // namespace dmdc
