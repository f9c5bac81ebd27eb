#pragma once

// The rows that a fit of paths leaves out.

#include "core/families/paths/likelihood/likelihood.hpp"

namespace dmdc::box_jenkins {

/// Leaves out readings that are so far from their neighbours that it takes no model to tell.
void mask_gross_readings(Series& series);

/// Leaves out the spikes in the residual of `structure`, and the first rows of each run, which its
/// dead times reach. Returns whether that changes the series.
bool mask_for(const Structure& structure, Series& series, Likelihood& likelihood);

}  // namespace dmdc::box_jenkins
