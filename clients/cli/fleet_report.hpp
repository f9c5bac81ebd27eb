#pragma once

#include "dmdc/client.hpp"

namespace dmdc {

/// Of the reply to `fleet`.
std::string fleet_report(const Json& fleet);

}  // namespace dmdc
