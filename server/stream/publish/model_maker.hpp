#pragma once

#include "core/model/assembly.hpp"
#include "server/state/stream_state.hpp"
#include "server/stream/publish/publication.hpp"
#include "server/stream/publish/schedule.hpp"

namespace dmdc {

/// Asks `core/` for a stream's models and searches, and keeps what each goes on from. It is called
/// on the stream's strand. A task has a copy of the state, so that any thread may run it.
class ModelMaker {
 public:
  using SearchPointer = std::shared_ptr<const Search>;

  explicit ModelMaker(const StreamState& state) : state_(state) {}

  publishing::SearchFacts search_facts() const;
  std::function<SearchPointer()> search_task() const;
  /// Throws `not_ready` before the first pair.
  std::function<PublicationPointer()> model_task(const std::string& stream, ModelStamp stamp,
                                                 bool checks_afresh);

  /// The next models refresh this search, if it is not null.
  void take_search(SearchPointer search) { search_ = std::move(search); }
  /// Goes on from the result of the last `model_task`.
  void take_model(const PublicationPointer& made);
  /// The next model takes its signs and ids from this one, if it is not null.
  void follow(std::shared_ptr<const Model> previous) { previous_ = std::move(previous); }

 private:
  const StreamState& state_;
  SearchPointer search_;
  std::weak_ptr<const Search> refreshed_;  // By the last `model_task`.
  std::shared_ptr<const Model> previous_;
  std::shared_ptr<const ChannelNames> names_ = std::make_shared<const ChannelNames>();
};

}  // namespace dmdc
