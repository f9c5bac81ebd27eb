#pragma once

// The last stage of a search: the most likely model is tried on held-back blocks of the record. If
// it has failed its checks, a model that simulates them better takes its place.

#include "core/families/automatic/auto_search.hpp"
#include "core/families/innovations/innovation_fit.hpp"

namespace dmdc {

/// `likeliest` is the model of `search` as that is before the call.
void try_on_blocks(AutoSearch& search, const InnovationFit& likeliest);

}  // namespace dmdc
