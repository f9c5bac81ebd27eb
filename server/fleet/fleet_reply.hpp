#pragma once

#include "server/fleet/fleet_table.hpp"
#include "server/stream/replies/reply_room.hpp"

namespace dmdc {

/// With the worst `limit` rows.
Reply fleet_reply(const FleetTable& table, std::size_t limit, ReplyRoom& room);

}  // namespace dmdc
