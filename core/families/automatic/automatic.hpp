#pragma once

#include "core/ingest/fit_input.hpp"

namespace dmdc {

/// Whether a controller seems to have set some input of the record, as `auto` sees that.
bool is_in_a_loop(const FitInput& input);

}  // namespace dmdc
