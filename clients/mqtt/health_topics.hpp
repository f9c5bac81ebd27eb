#pragma once

#include <map>
#include <string>

#include "clients/mqtt/devices.hpp"
#include "dmdc/client.hpp"

namespace dmdc {

/// What is to stand on a broker: a payload for each topic.
using Messages = std::map<std::string, std::string>;

/// The topics that tell of a stream's health, and Home Assistant's description of them.
struct HealthTopics {
  /// They lie beside the topic of its models.
  HealthTopics(const Destination& own, const Destination& of_bridge, std::string discovery_prefix);

  /// `open` has the open alarms, and `latest` the last one if there is any.
  Messages messages(const std::string& health, const Json& open, const Json& latest) const;

  std::string stream, base;
  std::string availability;  ///< It says "online" or "offline" for the whole bridge.
  std::string discovery;     ///< Empty for none.
};

}  // namespace dmdc
