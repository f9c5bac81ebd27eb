#pragma once

#include <atomic>
#include <mutex>

#include "core/watch/reference.hpp"
#include "server/stream/publish/publication.hpp"

namespace dmdc {

/// The model of a stream's reference. The first thread that asks for it makes it.
class PinnedPublication {
 public:
  PinnedPublication(std::shared_ptr<const Reference> pinned, Index states, double step,
                    ModelLabel label)
      : reference(std::move(pinned)), dt(step), states_(states), label_(std::move(label)) {}

  const Publication& get() const;
  /// The bytes that `get` still needs, while it works.
  double working_memory() const;
  const std::shared_ptr<const ChannelNames>& names() const { return label_.names; }

  const std::shared_ptr<const Reference> reference;
  const double dt;

 private:
  Index states_;
  ModelLabel label_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<const Publication> made_;
  mutable std::atomic<bool> is_made_ = false;
};

}  // namespace dmdc
