#pragma once

#include "dmdc/settings.hpp"

namespace dmdc {

/// The parts of consecutive snapshots that lie outside the basis.
struct Outside {
  Vector energies;
  Vector products;  ///< Of each with the next.
};

/// Notices a new direction outside the basis, by a running sum of its energy (a CUSUM test).
///
/// A direction that adds θ to each residual's energy also adds θ² to the mean square of their
/// products. Louder noise does only the former. So the smaller of the two estimates of θ counts.
class NoiseWatch {
 public:
  /// `weakest` is the energy of the basis's weakest direction.
  void observe(const Outside& outside, double weakest);

  /// Whether the noise is known, and nothing else is coming in.
  bool is_calm() const { return learned_ > 0 && !is_alarming(excess_); }
  /// Whether it would be so after these, and none of them alone would make a direction.
  bool stays_calm(const Outside& outside, double weakest) const;

 private:
  friend struct Checkpoint;

  double excess_after(const Outside& outside) const;
  bool is_alarming(double excess) const;

  Index learned_ = 0;    // The snapshots that the next three rest on.
  double usual_ = 0;     // A residual's energy.
  double scatter_ = 0;   // The distance between the energies of neighbours.
  double likeness_ = 0;  // The squared cosine between neighbours.
  double excess_ = 0;
};

}  // namespace dmdc
