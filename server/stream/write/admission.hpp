#pragma once

#include "server/state/stream_state.hpp"
#include "server/state/templates.hpp"
#include "server/stream/write/allowance.hpp"

namespace dmdc {

struct Admitted {
  /// Unset if the stream is as the request wants it already, or is removed or replaced.
  std::optional<Change> change{};
  bool removes = false;
  /// Of an import: the whole state. It is stored as a checkpoint, which may be of any size.
  std::unique_ptr<StreamState> replacement{};
  /// Follows `change` in the same commit.
  std::optional<Change> then{};
};

/// Turns a request that writes into a change that cannot fail, and takes its snapshots. Refusals
/// are thrown here, before anything is journalled or allocated. Only `no_gap` is judged when the
/// change is applied, since it depends on the pushes ahead of it in the same commit. Room for
/// the stream as it will be is made in `allowance`.
Admitted admit(Request& request, const StreamState& state, const Limits& limits,
               Allowance& allowance, const TemplateOutcome& its_template = {});
/// Whether `admit` has to be told the template for the stream's name.
bool needs_template(const Request& request, const StreamState& state);
void check_can_import(std::string_view name, const StreamState& state);

[[noreturn]] void refuse_unknown_stream(std::string_view name);
/// The refusal of a `no_gap` push.
Error gap_error(const Push& push);

}  // namespace dmdc
