#pragma once

// The one pipeline of checks on the record, whatever made the model.

#include "core/support/figures.hpp"
#include "core/trust/trace/trace.hpp"

namespace dmdc {

/// What the checks of a model have found, in its summary and on its record.
struct Examination {
  Findings findings;
  bool checked = false;  ///< Whether the record held enough to tell.
  Vector slight_bias{};  ///< See `Misfit`.
  double free_run_fit = unknown;
  double inflation = 1;  ///< Of every standard error, where the noise varies with the signal.
};

/// Adds the checks on `trace` to those of the summary.
Examination examine(const Trace& trace, Findings of_summary);

}  // namespace dmdc
