#pragma once

// The one choice among candidates. `auto`, the cures and `tune` all make theirs here.

#include <cmath>
#include <limits>
#include <optional>
#include <vector>

namespace dmdc {

/// How much smaller a candidate's error must be, to be worth what it adds to a plainer one.
struct Margin {
  bool beats(double error, double other) const { return error < share * other - amount; }

  double share = 1;
  double amount = 0;
};

/// What a rival must gain on held-back blocks over the most likely model: if that is known to miss
/// some of the plant, and if it may be right. The checks look one step ahead, and can pass a model
/// that simulates far worse than it could.
inline constexpr Margin over_a_misfit{.share = 0.95};
inline constexpr Margin over_a_fit{.share = 0.5};

/// The error of a candidate that leaves nothing to gain. No later one is tried.
inline constexpr double flawless = -std::numeric_limits<double>::infinity();

/// Goes through `candidates`, the plainest first, and returns the last to beat the leader by
/// `margin`, or null. One whose `error_of` is NaN takes no part, nor one that is not below `bar`.
template <class Candidate, class ErrorOf>
const Candidate* choose(const std::vector<Candidate>& candidates, const ErrorOf& error_of,
                        const Margin& margin, std::optional<double> bar = {}) {
  const Candidate* leader = nullptr;
  double least = 0;
  for (const Candidate& candidate : candidates) {
    const double error = error_of(candidate);
    if (error == flawless) return &candidate;
    if (std::isnan(error) || (bar && !(error < *bar))) continue;
    if (leader != nullptr && !margin.beats(error, least)) continue;
    leader = &candidate;
    least = error;
  }
  return leader;
}

}  // namespace dmdc
