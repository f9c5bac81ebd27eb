#pragma once

// InfluxDB's line protocol: MEASUREMENT,TAG=VALUE FIELD=VALUE,FIELD=VALUE TIME

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace dmdc {

struct LinePoint {
  using Items = std::vector<std::pair<std::string, std::string>>;

  std::string measurement{};
  Items tags{};
  /// A string is without its quotes, an integer without its i or u, and a boolean is 0 or 1.
  Items fields{};
};

/// The points of `text`. A line that has no field is left out.
std::vector<LinePoint> read_line_protocol(std::string_view text);

}  // namespace dmdc
