#pragma once

#include <map>
#include <mutex>

#include "dmdc/estimator.hpp"
#include "proto/model_json.hpp"
#include "server/stream/job.hpp"

namespace dmdc {

/// A model as it was at one version. Any thread may read it.
class Publication {
 public:
  Publication(Model made, ModelLabel labelled, Clock::time_point begun)
      : model(std::move(made)),
        label(std::move(labelled)),
        started(begun),
        finished(Clock::now()) {}

  /// The model object, which is written on first use.
  SharedText json(Include include, std::size_t byte_limit) const;
  /// The reply to a poll, if that takes no work.
  std::optional<Reply> ready_reply(const ModelQuery& query) const;
  Reply reply(const ModelQuery& query, std::size_t byte_limit) const;

  const Model model;
  const ModelLabel label;
  const Clock::time_point started, finished;

 private:
  SharedText written(Include include) const;

  mutable std::mutex mutex_;
  mutable std::map<Include, SharedText> texts_;
};

using PublicationPointer = std::shared_ptr<const Publication>;

/// What other threads may know of a stream without waiting for it.
struct Glance {
  /// Whether `publication` is recent enough for this poll.
  bool can_answer(bool fresh, const Caller& caller) const;
  /// Snapshots a second, over the last several seconds.
  double rate() const;
  void count_push(std::uint64_t snapshots);

  std::uint64_t version = 0;
  Counts counts;
  std::optional<Index> states, inputs;
  double publish_interval = 0;
  PublicationPointer publication;
  std::optional<Clock::time_point> last_push;
  double rate_at_last_push = 0;
};

/// A stream's entry in the `details` of `list`.
std::string details_json(const std::string& stream, const Glance& glance);

}  // namespace dmdc
