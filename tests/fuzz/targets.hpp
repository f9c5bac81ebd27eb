#pragma once

#include <string_view>

namespace dmdc::test {

/// Runs the target "request", "table" or "checkpoint" on `bytes`. An `Error` is the right answer
/// to bad input, and is caught. Anything else that goes wrong is a fault.
void fuzz(std::string_view target, std::string_view bytes);

}  // namespace dmdc::test
