#pragma once

#include "server/base/shortage.hpp"

namespace dmdc {

/// The memory in which one reply is worked out.
class ReplyRoom {
 public:
  ReplyRoom(std::size_t limit, Budget& buffers) : limit_(limit), held_(buffers) {}

  std::size_t limit() const { return limit_; }

  /// Before a reply of up to this length is begun. Throws if there is no room for it.
  void reserve(double length) {
    // Only a few threads write replies, so short ones need no account.
    const auto bytes = static_cast<std::size_t>(length);
    if (bytes > mebibyte && !held_.try_set(bytes))
      throw shortage("the reply", bytes, held_.budget(), "--max-buffered");
  }

  /// The same for a length that is known, and is yet to be held against the limit.
  void reserve_exactly(std::size_t bytes, std::string_view cure) {
    if (bytes > limit_)
      refuse(ErrorCode::too_large, "the reply would take ", bytes, " bytes, but the limit is ",
             limit_, "; ", cure);
    reserve(static_cast<double>(bytes));
  }

 private:
  std::size_t limit_;
  Reservation held_;
};

}  // namespace dmdc
