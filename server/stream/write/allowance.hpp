#pragma once

#include "server/base/budget.hpp"
#include "server/state/stream_state.hpp"

namespace dmdc {

/// One stream's share of the daemon's limits on streams, on their memory and on their records.
class Allowance {
 public:
  Allowance(Budget& slots, Budget& memory, Budget& record_memory, bool of_template = false)
      : slot_(slots), memory_(memory), record_(record_memory), of_template_(of_template) {}

  /// Makes room before a change after which the stream needs this much. Throws if there is none.
  void reserve(std::size_t memory);
  /// Makes room for the record of a stream whose config in force will be `config`, and returns its
  /// length. A default is shortened until it fits. For a length that was chosen, it throws instead.
  Index reserve_record(Config config, bool chosen);
  /// After that change was made or has failed, keeps what `state` needs and no more.
  void settle(const StreamState& state) {
    if (unsettled_) match(state);
  }
  /// Takes what `state` needs, whatever the limits.
  void match(const StreamState& state);

 private:
  Reservation slot_, memory_, record_;
  bool of_template_;
  bool unsettled_ = false;
};

}  // namespace dmdc
