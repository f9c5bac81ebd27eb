#include "server/service/listing_replies.hpp"

#include <nlohmann/json.hpp>

#include "proto/text/json.hpp"
#include "server/fleet/fleet_reply.hpp"
#include "server/state/templates.hpp"
#include "server/stream/replies/answers.hpp"

namespace dmdc {

void keep_readable(Listing& listing, const Grant& grant) {
  const auto is_hidden = [&](std::string_view name) {
    if (!is_template(name)) return !grant.allows(Role::read, name);
    return !grant.allows_some(Role::read, fixed_start(name.substr(template_prefix.size())));
  };
  std::erase_if(listing.streams, [&](const auto& entry) { return is_hidden(entry.stream); });
  std::erase_if(listing.damaged, is_hidden);
}

Reply list_reply(const Listing& listing, bool with_details) {
  std::vector<std::string> names;
  std::vector<std::string> details;
  for (const Listing::Entry& entry : listing.streams) {
    names.push_back(json_string(entry.stream));
    details.push_back(entry.details);
  }
  Reply reply{.members = R"("streams":)" + json_array(names)};
  if (!listing.damaged.empty()) reply.members += R"(,"damaged":)" + dump(listing.damaged);
  if (with_details)
    reply = {.members = std::move(reply.members),
             .bulk = share(json_array(details)),
             .bulk_key = "details"};
  return reply;
}

Reply all_alarms_reply(const Listing& listing, std::size_t limit, std::size_t byte_limit) {
  std::vector<Json> alarms;
  for (const Listing::Entry& entry : listing.streams) {
    for (Json& alarm : Json::parse(entry.details)) alarms.push_back(std::move(alarm));
  }
  keep_latest_alarms(alarms, limit);
  return alarms_reply(alarms, byte_limit);
}

Reply templates_reply(const Listing& listing) {
  std::map<std::string, std::string, decltype(&is_more_specific)> by_pattern(is_more_specific);
  for (const auto& [name, config] : listing.streams)
    by_pattern.emplace(name.substr(template_prefix.size()), config);
  std::vector<std::string> templates;
  templates.reserve(by_pattern.size());
  for (const auto& [pattern, config] : by_pattern)
    templates.push_back(text(R"({"pattern":)", json_string(pattern), R"(,"config":)", config, '}'));
  return {.bulk = share(json_array(templates)), .bulk_key = "templates"};
}

Reply compared_reply(Listing listing, std::size_t limit, ReplyRoom& room) {
  std::vector<FleetTable::Row> rows;
  rows.reserve(listing.streams.size());
  for (auto& [stream, digest] : listing.streams) {
    if (digest.empty()) {
      refuse(ErrorCode::unavailable, "stream ", stream,
             " is with a daemon of an earlier release; try again when all are upgraded");
    }
    rows.push_back({std::move(stream), Digest::decode(std::exchange(digest, {}))});
  }
  return fleet_reply(FleetTable(std::move(rows)), limit, room);
}

}  // namespace dmdc
