#pragma once

#include <array>

#include "proto/text/line_protocol.hpp"

namespace dmdc {

/// Which field of Telegraf's metrics a channel takes. It is written FIELD or MEASUREMENT.FIELD, and
/// ",TAG=VALUE" after that chooses among series.
struct FieldChoice {
  explicit FieldChoice(std::string_view written);

  /// Each `name` that would choose this field of this measurement.
  static std::array<std::string, 2> names_of(std::string_view measurement, std::string_view field);

  bool takes_series(const LinePoint& point) const;

  std::string name;
  LinePoint::Items tags;
};

}  // namespace dmdc
