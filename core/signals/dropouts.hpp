#pragma once

#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// The rows in which a logger wrote 0 for a reading that it lacked. They are few, and 0 lies
/// further from all the other readings than those are wide.
std::vector<Index> dropouts_in(const Vector& readings);

}  // namespace dmdc
