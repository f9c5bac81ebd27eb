#pragma once

#include <optional>

#include "core/ingest/monomials.hpp"
#include "core/ingest/summary.hpp"

namespace dmdc {

/// Adds the products to the pairs of a stream with `lift`.
///
/// Powers of values far from zero differ only in their last digits. So the factors are taken about
/// an origin among the data, which moves when they do. That changes no fit, because the regressors
/// about one origin are sums of those about another.
class Lifter {
 public:
  Lifter(const Layout& layout, const Lift& lift);

  const Monomials& monomials() const { return monomials_; }
  /// That of the products. The other regressors are stored as they came.
  Centring centring() const;
  /// The least and the greatest value that each channel has had, the states first.
  const Vector& lowest() const { return lowest_; }
  const Vector& highest() const { return highest_; }

  /// Writes the products into new pairs. The first pairs set the origin and the units.
  void fill(Matrix& rows);
  /// Moves the origin if the remembered pairs have left it, and brings `summary` along. It then
  /// returns the upper triangle that takes earlier regressors to the new ones.
  std::optional<Matrix> follow(Summary& summary);

 private:
  friend struct Checkpoint;

  void take_note_of(const Matrix& rows);
  void multiply(Matrix& rows) const;
  // No centred factor is taken as larger than this, so that no product overflows.
  double largest_factor() const;

  Layout layout_;
  Monomials monomials_;
  Vector origin_;
  Vector unit_;              // It is 0 until a factor has moved.
  Vector lowest_, highest_;  // Empty before the first pair.
};

}  // namespace dmdc
