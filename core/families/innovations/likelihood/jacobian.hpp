#pragma once

// The Jacobian of a system's errors.

#include "core/families/innovations/likelihood/cost.hpp"

namespace dmdc {

/// An entry of the matrix [A B drift K; C 0 level 0].
struct Entry {
  Index row = 0, column = 0;
};

/// How many entries of a system of this order the signals can decide.
Index count_unknowns(Index order, const Signals& signals);

/// That many entries, which can change the system in every way but for the basis of its state.
std::vector<Entry> free_entries(const System& system, bool offset, bool frees_gain);

/// The fit as a problem of least squares in a small step of the free entries.
struct Jacobian {
  Index size() const { return std::ssize(entries); }
  /// Of Gauss and Newton. `damping` is relative to each entry's own curvature.
  Vector step(double damping) const;
  /// The same with about the least damping that keeps its `length` within `radius`.
  Vector step_within(double radius) const;
  /// Each entry counts by its own curvature.
  double length(const Vector& step) const { return step.cwiseProduct(sizes()).norm(); }
  /// By how much that step should lower the cost.
  double expected_gain(const Vector& step) const;
  /// Steps of the free entries, a column each, as steps of all the parameters of `system`.
  Matrix of_parameters(const Matrix& steps, const System& system) const;
  /// Its product with its own transpose is the covariance of those parameters.
  Matrix covariance_root(const System& system) const;

  std::vector<Entry> entries;
  Matrix R;  ///< The triangle of [J e]: the Jacobian of the whitened prediction, and its errors.
  Cost cost;
  double readings = 0;

 private:
  Vector sizes() const { return R.leftCols(size()).colwise().norm().cwiseMax(1); }
  Matrix damped(double damping) const;
};

/// While the filter's state is uncertain, its gains are held as they are. That leaves J
/// independent of the errors that they meet, and so adds no bias.
Jacobian jacobian_of(const System& system, const Aligned& aligned, bool frees_gain = true);
/// The same for these entries.
Jacobian jacobian_of(const System& system, const Aligned& aligned, std::vector<Entry> entries);

}  // namespace dmdc
