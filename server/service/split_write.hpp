#pragma once

#include "server/service/fan_out.hpp"

namespace dmdc {

/// A write of line protocol whose points go to the streams that their tags name. A point that has
/// a fault, or names no stream, costs no other.
class SplitWrite {
 public:
  /// Takes the code of a refusal, and the points that it cost.
  using Count = std::function<void(ErrorCode, std::size_t)>;

  SplitWrite(const NameFormat& format, const LineWrite& whole);

  std::size_t streams() const { return parts_.size(); }
  /// The push for one of them. It can be taken once.
  Request take_push(std::size_t stream);
  /// Unless all was stored, it is a refusal with the members `stored` and `refused`.
  Reply reply(const FanOut::Refusals& refusals, const Count& count) const;

 private:
  struct Part {
    std::string stream, text;
    std::size_t points = 0;
  };
  struct RefusedLine {
    std::size_t number = 0;
    std::string fault;  // Empty after the first few.
  };

  LineWrite form_;  // Without its text.
  std::vector<Part> parts_;
  std::vector<RefusedLine> refused_lines_;
};

}  // namespace dmdc
