#pragma once

#include <string_view>

#include "proto/text/written_values.hpp"

namespace dmdc {

/// Finds `field` in an MQTT message. With no field, the message is the value. Otherwise it is
///
/// - JSON, where "a.b.0" leads through objects and arrays, or
/// - Telegraf's JSON or line protocol, where the field is FIELD or MEASUREMENT.FIELD, and may be
///   followed by ",TAG=VALUE" to choose among series.
///
/// A value is a number, a boolean, or a word such as ON or OFF, in quotes or not.
DeviceValue read_payload(std::string_view payload, std::string_view field);

}  // namespace dmdc
