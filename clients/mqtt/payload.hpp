#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dmdc {

struct Reading {
  /// NaN if the device says that it has no value.
  std::optional<double> value{};
  /// Without a value: why the message is unreadable, or nothing if it is only about other fields.
  std::string fault{};
};

/// Finds `field` in an MQTT message. With no field, the message is the value. Otherwise it is
///
/// - JSON, where "a.b.0" leads through objects and arrays, or
/// - Telegraf's JSON or line protocol, where the field is FIELD or MEASUREMENT.FIELD, and may be
///   followed by ",TAG=VALUE" to choose among series.
///
/// A value is a number, a boolean, or a word such as ON or OFF, in quotes or not.
Reading read_payload(std::string_view payload, std::string_view field);

}  // namespace dmdc
