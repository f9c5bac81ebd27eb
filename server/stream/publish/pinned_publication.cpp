#include "server/stream/publish/pinned_publication.hpp"

#include "core/families/work.hpp"
#include "core/model/pinned_model.hpp"

namespace dmdc {

const Publication& PinnedPublication::get() const {
  const std::scoped_lock lock(mutex_);
  if (!made_) {
    made_ = std::make_unique<const Publication>(model_of(*reference, states_, dt, label_.names),
                                                label_, ModelStamp());
    is_made_ = true;
  }
  return *made_;
}

double PinnedPublication::working_memory() const {
  const Trajectory& rows = reference->rows;
  return is_made_ ? 0
                  : dmdc::working_memory(reference->settings,
                                         {rows.size(), rows.x.cols(), rows.u.cols()});
}

}  // namespace dmdc
