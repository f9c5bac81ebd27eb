#include "server/stream/publish/model_maker.hpp"

#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {

publishing::SearchFacts ModelMaker::search_facts() const {
  if (!searches(state_.config.settings.method) || state_.counts().pairs == 0) return {};
  const Settings& settings = state_.estimator->settings();
  const SearchPointer& last = state_.search;
  if (!last) return {.applies = true, .is_due = true, .can_refresh = false};
  return {.applies = true,
          .is_due = last == outmoded_.lock() || last->is_due(settings, state_.counts()),
          .suits = true,
          .can_refresh = last->can_refresh(settings, state_.counts())};
}

RecordSize ModelMaker::record_size() const {
  const EstimatorState& own = EstimatorAccess::state(state_.estimator.value());
  return {own.record.size(), std::min(own.n, own.settings.max_rank.value_or(own.n)), own.layout.l};
}

std::size_t ModelMaker::working_memory() const {
  return static_cast<std::size_t>(
      dmdc::working_memory(state_.estimator.value().settings(), record_size()));
}

std::function<ModelMaker::SearchPointer()> ModelMaker::search_task() const {
  const Estimator& estimator = state_.estimator.value();
  if (const MaybeFinding excess = search_beyond_bound(estimator.settings(), record_size()))
    refuse(ErrorCode::too_large, excess->message());
  const auto source = std::make_shared<ModelSource>(EstimatorAccess::state(estimator));
  source->search = state_.search;
  return [source] { return search_record(*source); };
}

std::function<PublicationPointer()> ModelMaker::model_task(const std::string& stream,
                                                           ModelStamp stamp, bool checks_afresh) {
  if (!state_.estimator) {
    refuse(ErrorCode::not_ready, "stream ", in_quotes(stream), " has no snapshots yet; ",
           state_.ignored.count == 0 ? "push at least two in a row"
                                     : "its channels match none of the fields written, such as " +
                                           in_quotes(state_.ignored.latest));
  }
  if (names_ != state_.names()) checks_afresh = true;
  names_ = state_.names();
  ModelLabel label{.stream = stream,
                   .version = state_.version,
                   .time = seconds_now(),
                   .drift_events = state_.counts().drift_events};
  label.names = names_;
  label.data_time = EstimatorAccess::state(*state_.estimator).timeline.last_stamp();
  if (auto reference = pinned(stream))
    label.reference = [reference]() -> const Model& { return reference->get().model; };
  auto source = std::make_shared<ModelSource>(EstimatorAccess::state(*state_.estimator), names_);
  refreshed_ = source->search = state_.search;
  source->may_search = false;
  return [source, label, stamp, checks_afresh, previous = previous_]() mutable {
    Model model = make_model(std::move(*source), previous.get(),
                             checks_afresh ? Checks::afresh : Checks::may_stand);
    if (stamp.is_lean) model = without_forecasts(std::move(model));
    stamp.is_provisional = is_provisional(model);
    stamp.finished = Clock::now();
    return std::make_shared<const Publication>(std::move(model), label, stamp);
  };
}

std::shared_ptr<const PinnedPublication> ModelMaker::pinned(const std::string& stream) {
  const auto reference =
      state_.estimator ? EstimatorAccess::state(*state_.estimator).watch.reference() : nullptr;
  if (!reference) return pinned_ = nullptr;
  const double dt = state_.config.settings.dt.value_or(reference->dt);
  if (pinned_ && pinned_->reference == reference && pinned_->dt == dt &&
      pinned_->names() == state_.names())
    return pinned_;
  const ModelLabel label{.stream = stream,
                         .version = state_.version,
                         .time = seconds_now(),
                         .names = state_.names(),
                         .data_time = reference->last.time};
  return pinned_ = std::make_shared<const PinnedPublication>(reference, state_.estimator->states(),
                                                             dt, label);
}

void ModelMaker::take_model(const PublicationPointer& made) {
  previous_ = {made, &made->model};
  if (const SearchPointer search = search_of(made->model); search && search->misses_motion)
    outmoded_ = refreshed_;
}

}  // namespace dmdc
