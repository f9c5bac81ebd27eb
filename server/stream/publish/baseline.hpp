#pragma once

#include <atomic>

#include "core/fleet/key_figures.hpp"
#include "core/watch/reference.hpp"

namespace dmdc {

/// The key figures of a stream's reference. They are fitted with the stream's present settings,
/// since another method's bias would look like a change of the plant. It keeps no model, as those
/// of a fleet would take as much memory as its records. Any thread may use it.
class Baseline {
 public:
  Baseline(std::shared_ptr<const Reference> pinned, Index states, Settings settings)
      : reference(std::move(pinned)), states_(states), settings_(std::move(settings)) {}

  /// Works the figures out, unless that is done or under way. If it fails, they stay empty.
  void make() const;
  /// Null until then.
  const fleet::KeyFigures* figures() const { return is_made_ ? &figures_ : nullptr; }
  bool takes_search() const { return searches(settings_.method); }
  std::size_t working_memory() const;

  const std::shared_ptr<const Reference> reference;

 private:
  const Index states_;
  const Settings settings_;
  mutable std::atomic<bool> is_begun_ = false, is_made_ = false;
  mutable fleet::KeyFigures figures_;
};

}  // namespace dmdc
