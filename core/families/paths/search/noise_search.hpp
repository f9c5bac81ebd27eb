#pragma once

// The disturbance alone, on a residual that stays as it is.

#include <map>

#include "core/families/paths/likelihood/likelihood.hpp"

namespace dmdc::box_jenkins {

class NoiseSearch {
 public:
  NoiseSearch(const Series& series, const Vector& residual);
  NoiseSearch(const NoiseSearch&) = delete;
  NoiseSearch& operator=(const NoiseSearch&) = delete;

  /// The best of this kind, from a grid of times and from `known`, which has earlier fits by their
  /// kind. A fit whose deviance is not going to get below `bar` ends early.
  Estimate fit(NoiseKind kind, const std::map<NoiseKind, Vector>& known = {},
               double bar = std::numeric_limits<double>::infinity());

 private:
  std::vector<Vector> starts_of(NoiseKind kind, const std::map<NoiseKind, Vector>& known);
  Vector resonance();

  Series series_;
  Likelihood likelihood_;
  double level_;  // The log of the variance of the residual's slow part over its white part.
  Vector resonance_;
};

}  // namespace dmdc::box_jenkins
