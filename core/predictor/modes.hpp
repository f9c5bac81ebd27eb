#pragma once

// The modes of a linear model, and their standard errors.

#include "core/linalg/linalg.hpp"

namespace dmdc {

/// A mode, by the logarithm s of its eigenvalue.
struct Pole {
  std::complex<double> s;
  double rate_error = 0, angle_error = 0, damping_error = 0;
};

/// Each vector has an entry for each eigenvalue, largest first.
struct Modes {
  /// Modes without errors yet. `to_snapshot` takes the state of `eigen` to a snapshot.
  static Modes of(const Eigensystem& eigen, ComplexMatrix Phi, const Matrix& to_snapshot);
  /// Sets the errors of mode i. The squares of `moves` add up to the variance of its eigenvalue.
  void set_errors(Index i, const Eigen::VectorXcd& moves);

  Pole pole(Index i) const;
  bool is_undriven(Index i) const { return drive(i) < 1; }
  /// The modes that belong to the disturbance, and so say nothing of the plant's stability or gain.
  Eigen::ArrayX<bool> background() const;
  /// The largest magnitude among the others.
  double plant_radius() const;
  /// The standard error of the plant's slowest real mode, over its distance from 1.
  double doubt_of_slowest_lag() const;

  Eigen::VectorXcd values;
  ComplexMatrix Phi;
  ComplexMatrix to_amplitudes;  ///< Takes the state to each mode's part in a snapshot.
  Vector std_error, residual;   ///< As in `Eigenvalue`.
  /// The standard errors of the angle and the damping ratio, for a `std_error` of 1.
  Vector of_angle, of_damping;
  Vector drive;  ///< It is below 1 for a mode that the stream's inputs do not move.
  /// Whether the model has states for its noise. If not, an undriven mode is still the plant's.
  bool models_noise = false;
};

/// What their standard errors leave open about eigenvalues. An error that is NaN counts as 0.
struct Spectrum {
  /// Two standard errors.
  double margin(Index i) const;
  /// The same, but a first-order error overstates how far two close eigenvalues can part.
  double margin_among_neighbours(Index i) const;
  /// Whether it is half of a double eigenvalue at 1, which round-off has split.
  bool is_split_one(Index i) const;
  /// Whether it cannot be told from 1.
  bool may_integrate(Index i) const;
  bool clearly_grows(Index i) const;

  static constexpr double round_off = 1e-9;
  Eigen::VectorXcd values;
  Vector errors;
};

/// How far a small change of the matrix moves each eigenvalue.
Eigen::VectorXcd moves_of(const Eigensystem& eigen, const Matrix& change);

}  // namespace dmdc
