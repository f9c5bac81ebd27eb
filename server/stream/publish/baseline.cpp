#include "server/stream/publish/baseline.hpp"

#include "core/families/work.hpp"
#include "core/model/pinned_model.hpp"
#include "core/support/text.hpp"
#include "server/base/log.hpp"

namespace dmdc {

void Baseline::make() const {
  if (is_begun_.exchange(true)) return;
  try {
    Reference refitted = *reference;
    refitted.settings = settings_;
    figures_ = fleet::key_figures(
        model_of(refitted, states_, settings_.dt.value_or(reference->dt), nullptr));
  } catch (const std::exception& error) {
    log::debug(text("a reference has no model: ", error.what()));
  }
  is_made_ = true;
}

std::size_t Baseline::working_memory() const {
  const Trajectory& rows = reference->rows;
  return static_cast<std::size_t>(
      dmdc::working_memory(settings_, {rows.size(), rows.x.cols(), rows.u.cols()}));
}

}  // namespace dmdc
