#pragma once

#include "server/fleet/fleet_table.hpp"

namespace dmdc {

/// A row's marks, its alarm, and why it was not compared. It is empty if there is nothing to say.
std::string fleet_message(const FleetTable& table, const FleetTable::Row& row);

}  // namespace dmdc
