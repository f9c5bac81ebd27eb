#pragma once

#include <string>

#include "dmdc/client.hpp"

namespace dmdc {

/// A model object as text for people: the verdict, and then what an engineer acts on.
std::string model_report(const Json& model);

}  // namespace dmdc
