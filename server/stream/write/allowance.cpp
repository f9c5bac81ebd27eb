#include "server/stream/write/allowance.hpp"

#include <algorithm>

#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "server/base/shortage.hpp"

namespace dmdc {
namespace {

// A record this short still shows the worst flaws, and is small beside the rest of its stream. So
// it is never refused.
constexpr Index always_granted = 256;

}  // namespace

void Allowance::reserve(std::size_t memory) {
  unsettled_ = true;
  if (!slot_.try_set(1)) {
    refuse(
        ErrorCode::overloaded, "the daemon has its limit of ", slot_.budget().limit(),
        of_template_ ? " templates; remove one" : " streams; delete one, or raise --max-streams");
  }
  if (!memory_.try_set(std::max(memory, memory_.held())))
    throw shortage("the stream", memory, memory_.budget(), "--max-memory");
}

Index Allowance::reserve_record(Config config, bool chosen) {
  unsettled_ = true;
  for (Index length = record_length(config.settings);; length /= 2) {
    config.settings.record = length;
    const auto bytes = std::max(static_cast<std::size_t>(record_memory(config)), record_.held());
    if (length <= always_granted) record_.set(bytes);
    if (record_.try_set(bytes)) return length;
    if (chosen) throw shortage("the record", bytes, record_.budget(), "--max-record-memory");
  }
}

void Allowance::match(const StreamState& state) {
  unsettled_ = false;
  slot_.set(state.exists() ? 1 : 0);
  const Config config = state.in_force(state.config);
  memory_.set(state.exists() ? static_cast<std::size_t>(memory_needed(config, state.is_watched()))
                             : 0);
  record_.set(static_cast<std::size_t>(record_memory(config)));
}

}  // namespace dmdc
