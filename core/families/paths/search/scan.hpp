#pragma once

// Starting points for one path. A few shapes are tried at every whole dead time at once.

#include "core/families/paths/likelihood/likelihood.hpp"

namespace dmdc::box_jenkins {

/// What a path has to explain, and the columns that may explain it too.
struct Target {
  /// For the path of `input`, beside the other paths of `so_far`.
  Target(const Series& series, Likelihood& likelihood, const Estimate& so_far, std::size_t input);

  Matrix columns;  ///< The last is what is to be explained.
};

enum class Scan {
  lags,        ///< The best single lag.
  short_dead,  ///< The same, with a dead time that is short beside it.
  shapes,      ///< Both, and the same for a double lag with a zero, and the best resonance.
};

/// `noise` is the disturbance that the rows are weighted for.
std::vector<Transfer> scan(const Target& target, const Input& input, const Disturbance& noise,
                           Scan kind);

}  // namespace dmdc::box_jenkins
