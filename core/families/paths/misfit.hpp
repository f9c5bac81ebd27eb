#pragma once

// The checks of a fit of paths. A flexible disturbance takes up much of a misfit and leaves errors
// that look white, so most of these ask what further regressors would explain: score tests.

#include "core/families/paths/likelihood/likelihood.hpp"

namespace dmdc::box_jenkins {

struct Misfits {
  /// A flaw that is beyond chance. Its size is a share of the response's spread.
  struct Flaw {
    double size = 0;
    Index place = 0;
  };

  /// The largest autocorrelation of the errors, summed over a tenth of the plant's time.
  std::optional<Flaw> correlation{};
  std::optional<Flaw> curve{};   ///< Its place is the input, or −1 if the state itself is bent.
  std::optional<Flaw> echo{};    ///< Its place is the rows after which the response comes back.
  std::optional<Flaw> change{};  ///< Its place is the quarter of the record that differs.
};

Misfits find_misfits(const Estimate& estimate, const Series& series, Likelihood& likelihood);

}  // namespace dmdc::box_jenkins
