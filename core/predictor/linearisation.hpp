#pragma once

#include "core/ingest/layout.hpp"
#include "core/predictor/modes.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// Any model in the paper's form, from which all its linear answers come. With s the stack of a
/// snapshot's coordinates and their delays, each divided by its scale:
///
///     s ≈ origin + Û z,    z′ = Ã z + B̃ u + constant
struct Linearisation {
  /// The z for a state of the predictor that this was taken from.
  Vector reduced(const Vector& state) const { return to_reduced * (state - state_origin); }

  Layout layout;
  Vector scale, input_scale;
  Matrix A_tilde, B_tilde, U_hat;  ///< B̃ takes the predictor's taps, in the user's units.
  Vector origin, constant;
  /// s′ = Ā s + B̄ u + offset, for scaled inputs. They are empty if s does not fix z.
  Matrix A_bar, B_bar;
  Vector offset;
  Matrix correction;  ///< Takes the error of a snapshot to the change of z that it makes.
  Matrix errors;      ///< A few rows whose Gram matrix is the covariance of those errors.
  Matrix to_reduced;
  Vector state_origin;
  Modes modes;
  bool has_own_state = false;  ///< Whether z has no axes of its own, such as singular vectors.
  /// For a model that is not linear: where it was linearised, and the variance of its fit there
  /// over the mean of that on the data.
  std::optional<OperatingPoint> point;
  double leverage = 0;
};

}  // namespace dmdc
