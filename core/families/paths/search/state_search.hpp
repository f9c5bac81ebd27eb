#pragma once

// The search for the paths and the disturbance of one state.

#include "core/families/paths/likelihood/likelihood.hpp"

namespace dmdc::box_jenkins {

/// Every structure that was fitted to the series as it is left, the best first. It is empty if none
/// could be. The search ends early once the likelihood's work passes `most_work`.
std::vector<Estimate> search_structures(Series& series, Likelihood& likelihood, double most_work);

/// A structure that was found on an earlier record, fitted to this one.
Estimate refit(Structure structure, Series& series, Likelihood& likelihood);

}  // namespace dmdc::box_jenkins
