#pragma once

#include <vector>

#include "core/fit/dmdc.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// The reasons not to trust `fit`.
std::vector<Warning> find_warnings(const Fit& fit, const PairData& data, const Settings& settings);

/// Whether one of these means that the standard errors say nothing.
bool voids_std_errors(const std::vector<Warning>& warnings);

std::vector<std::string> all_warning_codes();

}  // namespace dmdc
