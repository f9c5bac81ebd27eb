#include "clients/mqtt/health_topics.hpp"

#include <cctype>

#include "core/support/text.hpp"
#include "core/support/watch_kinds.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// Home Assistant takes only letters, digits, _ and - in an id. No two streams get the same one.
std::string device_id(const std::string& stream) {
  std::string id = "dmdc_";
  for (const char c : stream)
    id += std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '-'
              ? std::string(1, c)
              : text('_', std::hex, int{c});
  return id;
}

void add_discovery(const HealthTopics& topics, Messages& messages) {
  const std::string device = device_id(topics.stream);
  const auto add = [&](std::string_view component, std::string_view object, Json entity) {
    entity["unique_id"] = text(device, '_', object);
    entity["availability_topic"] = topics.availability;
    entity["device"] = {
        {"identifiers", {device}}, {"name", topics.stream}, {"model", "dmdcd stream"}};
    messages[text(topics.discovery, '/', component, '/', device, '/', object, "/config")] =
        dump(entity);
  };
  Json healths;
  for (const Health health : every<Health>) healths.push_back(describe(health).name);
  const std::string alarms = topics.base + "/alarms";
  add("sensor", "health",
      {{"name", "Health"},
       {"state_topic", topics.base + "/health"},
       {"device_class", "enum"},
       {"options", healths}});
  add("binary_sensor", "alarm",
      {{"name", "Alarm"},
       {"state_topic", alarms},
       {"device_class", "problem"},
       {"value_template", "{{ 'ON' if value_json.open > 0 else 'OFF' }}"},
       {"json_attributes_topic", alarms}});
  // A state there may have no more than 255 characters.
  add("sensor", "message",
      {{"name", "Alarm message"},
       {"state_topic", alarms},
       {"value_template", "{{ value_json.message[:255] }}"}});
}

std::string base_of(const Destination& destination) {
  const std::string& topic = destination.model_topic;
  return topic.ends_with("/model") ? topic.substr(0, topic.rfind('/')) : topic;
}

}  // namespace

HealthTopics::HealthTopics(const Destination& own, const Destination& of_bridge,
                           std::string discovery_prefix)
    : stream(own.stream),
      base(base_of(own)),
      availability(base_of(of_bridge) + "/availability"),
      discovery(std::move(discovery_prefix)) {}

Messages HealthTopics::messages(const std::string& health, const Json& open,
                                const Json& latest) const {
  Messages all = {{availability, "online"},
                  {base + "/health", health},
                  {base + "/alarms",
                   dump({{"open", open.size()},
                         {"message", open.empty() ? "no alarm is open" : open.back().at("message")},
                         {"alarms", open}})}};
  if (!latest.empty()) all[base + "/last_alarm"] = dump(latest.back());
  if (!discovery.empty() && health != "unwatched") add_discovery(*this, all);
  return all;
}

}  // namespace dmdc
