#pragma once

#include <limits>

#include "core/families/innovations/likelihood/jacobian.hpp"

namespace dmdc {

/// How far to refine.
struct SolverOptions {
  int steps = 40;
  /// A gain in the cost that is not worth a step. One standard error is a gain of 1.
  double least_gain = 0.5;
  /// A system that is not going to get below this cost is of no use.
  double bar = std::numeric_limits<double>::infinity();
  bool frees_gain = true;  ///< Whether K may change.
};

struct Refined {
  System system;
  double cost = 0;
  Jacobian jacobian;  ///< From before the last step.
  int steps = 0;
};

/// Raises the likelihood of `start` by the method of Levenberg and Marquardt.
Refined refine(System start, const Aligned& aligned, const SolverOptions& options);

/// The same with K held at zero, as for a plant that nothing disturbs. It needs a stable start.
std::optional<Refined> refine_undisturbed(System start, const Aligned& aligned,
                                          SolverOptions options);

}  // namespace dmdc
