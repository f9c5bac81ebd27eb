#pragma once

// The model that a search has found, on the record as that is now.

#include "core/families/automatic/auto_search.hpp"
#include "core/families/innovations/innovation_fit.hpp"

namespace dmdc {

/// Leaves in `search` the system to start from the next time.
std::unique_ptr<InnovationFit> on_the_record(AutoSearch& search, Subject subject,
                                             const FitRequest& request);

/// The same structure, fitted to some other rows. It is null if they are too few.
Predictor::Pointer on_other_rows(const AutoSearch& search, const Trajectory& rows);

}  // namespace dmdc
