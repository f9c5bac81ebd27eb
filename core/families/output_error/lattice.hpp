#pragma once

// The normalised lattice filter of Gray and Markel. It is stable whatever its parameters are.

#include "dmdc/settings.hpp"

namespace dmdc {

/// z[j] = A z[j−1] + b u[j]. For n poles it has n + 1 states, which span every numerator of degree
/// n over those poles, and are orthonormal for a white u.
class Lattice {
 public:
  /// Each parameter is the inverse hyperbolic tangent of a reflection coefficient.
  explicit Lattice(const Vector& parameters);
  /// The parameters for these poles, which are inside the unit circle and in conjugate pairs.
  static Vector parameters_for(const Eigen::VectorXcd& poles);

  Index size() const { return sines_.size() + 1; }
  /// [A b]
  Matrix step() const;
  /// Writes the states from rest, a row for each entry of `input`.
  void filter(const Eigen::Ref<const Vector>& input, Eigen::Ref<Matrix> states) const;
  /// The transposed filter from rest: s[j] = Aᵀ s[j−1] + column j of `drive`. It gives bᵀ s[j].
  void respond(const Eigen::Ref<const Matrix>& drive, Eigen::Ref<Vector> response) const;

 private:
  void advance(double input, Vector& z) const;

  Vector sines_, cosines_;
};

}  // namespace dmdc
