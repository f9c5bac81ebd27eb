#pragma once

// The checks of how well a model predicts its own record.

#include "core/support/figures.hpp"
#include "core/trust/trace/trace.hpp"

namespace dmdc {

struct FreeRun {
  double fit = unknown;       ///< `Quality::free_run_fit`.
  MaybeFinding divergence{};  ///< Only of a model that is not linear.
};

FreeRun score_free_run(const Trace& trace);

/// Finds a model that predicts the next snapshot worse than repeating the last one does.
MaybeFinding loses_to_holding(const Trace& trace);
/// Finds a free run that is further from the record than the record's own mean is.
MaybeFinding leaves_the_record(double free_run_fit);

}  // namespace dmdc
