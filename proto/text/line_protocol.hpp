#pragma once

// InfluxDB's line protocol: MEASUREMENT,TAG=VALUE FIELD=VALUE,FIELD=VALUE TIME

#include <algorithm>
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
  std::size_t line_number() const { return line_number_; }
  /// The latest point as it was written. A string in it may hold line breaks.
  std::string_view written() const {
    return text_.substr(start_, text_.size() - rest_.size() - start_);
  }
  /// After a fault: goes on with the next line, which an open string may have swallowed.
  void resume_at_next_line() {
    rest_ = text_.substr(std::min(text_.find('\n', start_), text_.size()));
  }

 private:
  std::string_view text_, rest_;
  std::size_t start_ = 0;
  std::size_t line_number_ = 1;
};

}  // namespace dmdc
