#pragma once

#include <vector>

#include "core/fit/dmdc.hpp"

namespace dmdc {

/// The reasons not to trust `fit`.
std::vector<Warning> find_warnings(const Decomposition& fit, const PairData& data,
                                   const Settings& settings);

}  // namespace dmdc
