#pragma once

#include "core/watch/diagnosis/explanation.hpp"

namespace dmdc::watching {

/// What a monitor's latest rows say has happened.
struct Diagnosis {
  Cause cause{};
  double size = 0;       ///< As in an `Alarm`, in the reference's units, and with rows for seconds.
  double frequency = 0;  ///< Of the mode, in cycles a row.
  Index age = 0;         ///< The rows since the onset, with that one.
  std::vector<Cause> others{};
  Explanation likeliest{};  ///< It is kept even if it fits too badly to be named.
};

/// Tries every fault at every onset from `oldest` to `newest` rows ago, where 1 is the latest row.
Diagnosis diagnose(const Monitor& monitor, Index oldest, Index newest, bool has_sensors);

/// Each state's errors in the latest `rows`, over their usual size.
Vector error_ratios(const Monitor& monitor, Index rows);

/// The log likelihood ratio, on the latest `rows`, of a fault that is `age` rows old.
double support_for(const Explanation& fault, const Monitor& monitor, Index age, Index rows);

}  // namespace dmdc::watching
