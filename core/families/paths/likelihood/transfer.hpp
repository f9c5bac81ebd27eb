#pragma once

// The path from one input to one state: N(s) exp(−d s) / D(s), with time counted in rows.

#include <complex>
#include <vector>

#include "core/families/paths/likelihood/recursions.hpp"
#include "dmdc/settings.hpp"

namespace dmdc::box_jenkins {

/// D(s) is a product of `pairs` factors T² s² + 2 ζ T s + 1, of `singles` factors τ s + 1, and of s
/// if the path integrates. ζ may exceed 1, so that two lags can meet and become a resonance.
struct Shape {
  Index lags() const { return 2 * pairs + singles; }
  Index order() const { return lags() + (integrates ? 1 : 0); }
  bool operator==(const Shape&) const = default;

  Index pairs = 0, singles = 0;
  Index zeros = 0;  ///< The degree of N.
  bool integrates = false;
};

struct Resonance {
  double T = 1, damping = 1;
};

/// D(s) by its roots.
struct Poles {
  Index order() const {
    return std::ssize(lags) + 2 * std::ssize(resonances) + (integrates ? 1 : 0);
  }
  /// Each τ, and each T twice, the longest first.
  std::vector<double> times() const;

  std::vector<double> lags{};  ///< The longest first.
  std::vector<Resonance> resonances{};
  bool integrates = false;
};

/// A path but for the coefficients of N, which are linear in the data. They weight the states
/// (T₀ s)ⁱ / D(s), where T₀ is `time_scale`. So the first is the gain, or the slope of an
/// integrator.
struct Transfer {
  static Transfer of(double dead, Poles poles, Index zeros = 0);

  double dead() const { return theta(0); }
  Poles poles() const;
  /// The longest of its times, but for an integrator. It is 0 if there is none.
  double slowest() const;
  /// The time over which a change of the dead time shows.
  double quick() const;
  /// The geometric mean of its times.
  double time_scale() const;
  /// `whole` is the dead time's whole rows, unless a variant is to keep those of its original.
  Sampled sampled(Index whole) const;
  Sampled sampled() const;
  /// The roots of D in the order of its factors, without an integrator's.
  std::vector<std::complex<double>> roots() const;

  Shape shape;
  Vector theta;  ///< d, then log T and log ζ for each pair, then each log τ.
};

}  // namespace dmdc::box_jenkins
