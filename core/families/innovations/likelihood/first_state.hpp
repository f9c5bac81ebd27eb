#pragma once

#include "core/families/innovations/likelihood/system.hpp"
#include "core/signals/signals.hpp"

namespace dmdc {

/// Whether the run's first state is fitted like the rest of a system. In a shorter run it would
/// take up enough of the errors to bias the fit, and so the filter starts diffuse instead.
inline bool has_fitted_start(const Run& run) {
  constexpr Index long_run = 50;
  return run.length >= long_run;
}

/// The state at the start of a run that best explains the run.
Vector first_state(const System& system, const Aligned& aligned, const Run& run);

}  // namespace dmdc
