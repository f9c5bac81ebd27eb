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
  /// Works out the model's key figures, unless that is done or under way. It keeps no model for
  /// them, since a fleet's would take as much memory as its records.
  void make_figures() const;
  /// Null until then.
  const fleet::KeyFigures* figures() const { return has_figures_ ? &figures_ : nullptr; }
  bool takes_search() const { return searches(reference->settings.method); }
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
  mutable std::atomic<bool> is_made_ = false, makes_figures_ = false, has_figures_ = false;
  mutable fleet::KeyFigures figures_;
};

}  // namespace dmdc
