#pragma once

#include <map>
#include <mutex>

#include "proto/model_json.hpp"
#include "server/stream/job.hpp"

namespace dmdc {

/// A model as it was at one version. Any thread may read it.
class Publication {
 public:
  Publication(Model made, ModelLabel labelled, Clock::time_point begun, Clock::time_point ended)
      : model(std::move(made)), label(std::move(labelled)), started(begun), finished(ended) {}

  /// The model object, which is written on first use.
  SharedText json(Include include, std::size_t byte_limit) const;
  /// The reply to a poll, if that takes no work.
  std::optional<Reply> ready_reply(const ModelQuery& query) const;
  Reply reply(const ModelQuery& query, std::size_t byte_limit) const;

  Clock::duration cost() const { return finished - started; }

  const Model model;
  const ModelLabel label;
  const Clock::time_point started, finished;

 private:
  SharedText written(Include include) const;

  mutable std::mutex mutex_;
  mutable std::map<Include, SharedText> texts_;
};

using PublicationPointer = std::shared_ptr<const Publication>;

}  // namespace dmdc
