#pragma once

#include "core/fit/dmdc.hpp"
#include "core/search/identified.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// How well the settings predict pairs that they have not learned, and how well posed `fit` is.
Quality assess_quality(const Fit& fit, const PairData& data, const FitInput& input,
                       const Settings& settings);

/// The one-step and hold errors of a stream with `lift`, before `linearise`. The rest is not set.
Quality score_lifted(const FitInput& input, const Settings& settings);

/// As the first, for a system with a state of its own, which is scored on the latest snapshots.
Quality assess_quality(const Fit& fit, const PairData& data, const FitInput& input,
                       const Identification& found, const Track& track);

}  // namespace dmdc
