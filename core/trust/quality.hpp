#pragma once

#include "core/fit/dmdc.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// How well the settings predict pairs that they have not learned, and how well posed `fit` is.
Quality assess_quality(const Fit& fit, const PairData& data, const FitInput& input,
                       const Settings& settings);

}  // namespace dmdc
