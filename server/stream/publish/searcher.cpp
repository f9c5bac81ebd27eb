#include "server/stream/publish/searcher.hpp"

#include <utility>

#include "core/support/interruption.hpp"
#include "server/base/current_error.hpp"

namespace dmdc {

bool Searcher::applies() const {
  return state_.config.settings.method == Method::automatic && state_.counts().pairs > 0;
}

bool Searcher::is_due() const {
  return state_.estimator && applies() &&
         (!latest_ || latest_->is_due(state_.estimator->settings(), state_.counts()));
}

bool Searcher::suits() const {
  return latest_ && state_.estimator && latest_->suits(state_.estimator->settings());
}

void Searcher::take_refreshed(const Model& model, std::uint64_t searches) {
  if (searches == count_) latest_ = search_of(model);
}

void Searcher::catch_up(Then then) {
  for_next_.push_back(std::move(then));
  if (!running_) start();
}

void Searcher::cancel(const Error& reason) {
  if (running_) running_->request_stop();
  latest_.reset();
  ++count_;
  for (std::vector<Then>* waiters : {&for_this_, &for_next_}) {
    for (const Then& then : std::exchange(*waiters, {})) then(reason);
  }
}

void Searcher::start() {
  if (!is_due() || !state_.estimator) {
    for (const Then& then : std::exchange(for_next_, {})) then(std::nullopt);
    return;
  }
  try {
    const std::stop_source stop;
    resources_.model_threads.post(
        [this,
         source = std::make_shared<const ModelSource>(EstimatorAccess::state(*state_.estimator)),
         before = latest_, given_up = stop.get_token(), &resources = resources_,
         back = way_back_()] {
          try {
            const Interruptible scope([&] {
              if (resources.stopping || given_up.stop_requested()) throw abandoned();
            });
            auto found = std::make_shared<const Search>(
                search_record(source->input, source->settings, source->counts, before.get()));
            back([this, found] { finish(found, std::nullopt); });
          } catch (...) {
            back([this, error = current_error()] { finish(nullptr, error); });
          }
        });
    running_ = stop;
    for_this_ = std::exchange(for_next_, {});
  } catch (...) {
    cancel(current_error());
  }
}

void Searcher::finish(std::shared_ptr<const Search> found, const std::optional<Error>& error) {
  if (found && running_ && !running_->stop_requested()) {
    latest_ = std::move(found);
    ++count_;
  }
  for (const Then& then : std::exchange(for_this_, {})) then(error);
  running_.reset();
  if (!for_next_.empty()) start();
}

}  // namespace dmdc
