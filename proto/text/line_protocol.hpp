#pragma once

// InfluxDB's line protocol: MEASUREMENT,TAG=VALUE FIELD=VALUE,FIELD=VALUE TIME

#include <cstdint>
#include <optional>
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
  std::optional<std::int64_t> stamp{};
  /// The first thing in the line that InfluxDB would refuse, or nothing.
  std::string fault{};
};

/// Reads one point after another, and as much of a faulty one as it can.
class PointReader {
 public:
  /// The most in one line, which bounds the memory and the time to match its fields.
  static constexpr std::size_t most_tags = 256, most_fields = 1'000'000;

  explicit PointReader(std::string_view text) : text_(text), rest_(text) {}

  /// Returns false at the end.
  bool next(LinePoint& point);
  /// Of the latest point, from 1.
  std::size_t line_number() const;

 private:
  std::string_view text_, rest_;
  std::size_t start_ = 0;
};

}  // namespace dmdc
