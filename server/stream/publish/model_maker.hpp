#pragma once

#include "core/model/assembly.hpp"
#include "server/state/stream_state.hpp"
#include "server/stream/jobs/resources.hpp"
#include "server/stream/publish/publication.hpp"
#include "server/stream/publish/searcher.hpp"

namespace dmdc {

/// A model, or why there is none.
struct ModelOutcome {
  PublicationPointer publication{};
  std::optional<Error> error{};
};

/// Makes a stream's models from copies of its state, one at a time, on threads that do no ingest.
/// A model is given up when all who wait for it have gone. It is called on the stream's strand.
class ModelMaker {
 public:
  using Then = std::function<void(const ModelOutcome&)>;

  /// `made` is told of each model before those who wait for it.
  ModelMaker(std::string stream, const StreamState& state, Searcher& searcher, Resources& resources,
             std::function<WayBack()> way_back,
             std::function<void(const PublicationPointer&)> made);

  /// Calls `then` with a model of the state as it is now or later. With `begun_after`, one that is
  /// under way will do if it was begun after that time.
  void request(std::optional<Clock::time_point> begun_after, Checks checks, std::stop_token left,
               Then then);
  bool busy() const { return making_ != nullptr; }
  /// Refuses all who wait, and drops the model that is under way.
  void cancel(const Error& reason);
  /// The next model takes its signs and ids from this one, if it is not null.
  void follow(std::shared_ptr<const Model> previous) { previous_ = std::move(previous); }

 private:
  struct Making;
  struct Waiter {
    Checks checks;
    std::stop_token left;
    Then then;
  };

  void start();
  // Returns whether they have changed.
  bool update_names();
  void finish(const ModelOutcome& outcome);

  const std::string stream_;
  const StreamState& state_;
  Searcher& searcher_;
  Resources& resources_;
  std::function<WayBack()> way_back_;
  std::function<void(const PublicationPointer&)> made_;
  std::shared_ptr<const Model> previous_;
  std::shared_ptr<const ChannelNames> names_ = std::make_shared<const ChannelNames>();
  std::shared_ptr<Making> making_;
  std::vector<Waiter> for_this_, for_next_;
};

}  // namespace dmdc
