#pragma once

#include "server/state/stream_state.hpp"

namespace dmdc {

/// Why this point of `write` cannot be taken, or nothing.
std::string fault_of(const LinePoint& point, const LineWrite& write);

/// Fills `change` with the fields of `write` that are channels of the stream. With `resample` they
/// are readings, and otherwise those with one stamp make a snapshot. Throws at a faulty line.
void take_line_write(const LineWrite& write, const StreamState& state, Change& change);

[[noreturn]] void refuse_lines_for_unknown_stream(std::string_view name);

}  // namespace dmdc
