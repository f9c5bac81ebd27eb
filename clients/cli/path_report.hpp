#pragma once

#include <string>

#include "dmdc/client.hpp"

namespace dmdc {

/// What a model object says of its inputs' effects: gains, dead times and transfer functions.
std::string path_report(const Json& model);

}  // namespace dmdc
