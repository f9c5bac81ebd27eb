#pragma once

#include "core/trust/eigenvalue_errors.hpp"
#include "core/trust/figures.hpp"
#include "core/trust/findings.hpp"

namespace dmdc {

/// What the checks of a fit have found, in its summary and on its record.
struct Examination {
  Findings findings;
  bool checked = false;  ///< Whether the record held enough to tell.
  Vector slight_bias{};  ///< See `Residuals`.
  double free_run_fit = unknown;
};

/// Adds the checks on the record to `of_fit`, which `check_fit` gave.
Examination examine(const Subject& subject, const EigenvalueErrors& errors, Findings of_fit,
                    const Recorded& recorded);

}  // namespace dmdc
