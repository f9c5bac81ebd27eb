#include "server/stream/allowance.hpp"

#include <algorithm>

#include "core/support/text.hpp"
#include "server/base/shortage.hpp"

namespace dmdc {

void Allowance::reserve(std::size_t memory) {
  unsettled_ = true;
  if (!slot_.try_set(1)) {
    refuse(ErrorCode::overloaded, "the daemon has its limit of ", slot_.budget().limit(),
           " streams; delete one, or raise --max-streams");
  }
  if (!memory_.try_set(std::max(memory, memory_.held())))
    throw shortage("the stream", memory, memory_.budget(), "--max-memory");
}

void Allowance::match(const StreamState& state) {
  unsettled_ = false;
  slot_.set(state.exists() ? 1 : 0);
  memory_.set(state.exists() ? static_cast<std::size_t>(memory_needed(state.in_force(state.config)))
                             : 0);
}

}  // namespace dmdc
