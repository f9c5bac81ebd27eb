#pragma once

// The replies that are made from a listing.

#include "server/service/host.hpp"
#include "server/stream/replies/reply_room.hpp"

namespace dmdc {

/// Leaves out what `grant` may not read. It sees each template that may apply to its streams.
void keep_readable(Listing& listing, const Grant& grant);

Reply list_reply(const Listing& listing, bool with_details);
Reply all_alarms_reply(const Listing& listing, std::size_t limit, std::size_t byte_limit);
Reply templates_reply(const Listing& listing);
Reply compared_reply(Listing listing, std::size_t limit, ReplyRoom& room);

}  // namespace dmdc
