#pragma once

namespace dmdc {

/// The energy that fell outside the tracked directions.
struct Discarded {
  double total = 0;
  double structured = 0;  ///< The part that stood out from the rest of its block.
};

}  // namespace dmdc
