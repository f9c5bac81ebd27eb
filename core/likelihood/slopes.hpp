#pragma once

// How the errors of a system change with its entries.

#include "core/likelihood/cost.hpp"

namespace dmdc {

/// An entry of the matrix [A B drift K; C 0 level 0].
struct Entry {
  Index row = 0, column = 0;
};

/// How many entries of a system of this order the signals can decide.
Index count_unknowns(Index order, const Signals& signals);

/// So many entries, which can change the system in every way but for the basis of its state.
std::vector<Entry> free_entries(const System& system, bool offset, bool frees_gain);

/// The system with `step` added to these entries.
System stepped(System system, const std::vector<Entry>& entries, const Vector& step);

/// The fit as a problem of least squares in a small step of the free entries.
struct Slopes {
  Index size() const { return std::ssize(entries); }
  /// Of Gauss and Newton. `damping` is relative to each entry's own curvature.
  Vector step(double damping) const;
  /// The same with about the least damping that keeps its `length` within `radius`.
  Vector step_within(double radius) const;
  /// Each entry counts by its own curvature.
  double length(const Vector& step) const { return step.cwiseProduct(sizes()).norm(); }
  /// By how much that step should lower the cost.
  double expected_gain(const Vector& step) const;
  /// Changes of A, in a system of this order, whose products add up to the covariance of A.
  std::vector<Matrix> draws_of_A(Index order) const;
  /// What this step does to A.
  Matrix change_of_A(const Vector& step, Index order) const;

  std::vector<Entry> entries;
  Matrix R;  ///< The triangle of [J e]: the slopes of the whitened prediction, and its errors.
  Cost cost;
  double readings = 0;

 private:
  Vector sizes() const { return R.leftCols(size()).colwise().norm().cwiseMax(1); }
  Matrix damped(double damping) const;
};

/// While the filter's state is uncertain, its gains are held as they are. That leaves the slopes
/// independent of the errors that they meet, and so adds no bias.
Slopes slopes_of(const System& system, const Aligned& aligned, bool frees_gain = true);

}  // namespace dmdc
