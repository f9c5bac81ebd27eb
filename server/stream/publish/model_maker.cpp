#include "server/stream/publish/model_maker.hpp"

#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {

publishing::SearchFacts ModelMaker::search_facts() const {
  if (!searches(state_.config.settings.method) || state_.counts().pairs == 0) return {};
  const Settings& settings = state_.estimator->settings();
  const bool suits = search_ && search_->suits(settings);
  const bool is_due = !suits || search_->is_due(settings, state_.counts());
  const bool can_refresh = !is_due || (suits && search_->has_model);
  return {.applies = true, .is_due = is_due, .suits = suits, .can_refresh = can_refresh};
}

std::function<ModelMaker::SearchPointer()> ModelMaker::search_task() const {
  const auto source =
      std::make_shared<ModelSource>(EstimatorAccess::state(state_.estimator.value()));
  source->search = search_;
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
  const Config& config = state_.config;
  if (names_->states != config.states.names || names_->inputs != config.inputs.names) {
    names_ = std::make_shared<const ChannelNames>(
        ChannelNames{.states = config.states.names, .inputs = config.inputs.names});
    checks_afresh = true;
  }
  ModelLabel label{.stream = stream,
                   .version = state_.version,
                   .time = seconds_now(),
                   .drift_events = state_.counts().drift_events};
  label.names = names_;
  auto source = std::make_shared<ModelSource>(EstimatorAccess::state(*state_.estimator), names_);
  refreshed_ = source->search = search_;
  source->may_search = false;
  return [source, label, stamp, checks_afresh, previous = previous_]() mutable {
    Model model = make_model(std::move(*source), previous.get(),
                             checks_afresh ? Checks::afresh : Checks::may_stand);
    stamp.is_provisional = is_provisional(model);
    stamp.finished = Clock::now();
    return std::make_shared<const Publication>(std::move(model), label, stamp);
  };
}

void ModelMaker::take_model(const PublicationPointer& made) {
  previous_ = {made, &made->model};
  // A search that has ended meanwhile is the better start.
  if (refreshed_.lock() == search_) search_ = search_of(made->model);
}

}  // namespace dmdc
