#pragma once

#include <utility>

#include "core/signals/signals.hpp"

namespace dmdc {

/// Past inputs as further states, so that a system with taps needs only the present input.
class DelayLine {
 public:
  /// The lag of each of `taps` is the steps for which it waits in the line.
  DelayLine(Taps taps, Index inputs);

  Index size() const { return std::ssize(places_); }
  /// The age and the input of each state, the newest first.
  const std::vector<std::pair<Index, Index>>& places() const { return places_; }
  /// Adds the states to A. B has a column for each tap before, and for each input afterwards.
  void append_to(Matrix& A, Matrix& B) const;

 private:
  Taps taps_;
  Index inputs_;
  std::vector<std::pair<Index, Index>> places_;
};

}  // namespace dmdc
