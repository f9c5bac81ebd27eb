#pragma once

// The plant of a linear model, without its noise and its constants.

#include "core/predictor/modes.hpp"
#include "core/signals/signals.hpp"

namespace dmdc {

/// z′ = A z + B v and x = C z, where v has an entry for each tap.
struct LinearSystem {
  /// The states from rest after `input` has risen by 1, as `Model::step_response` counts its rows.
  Matrix states_after_a_step(Index input, Index steps, Index every) const;
  /// Without the states that no entry of A or B links to an input, unless that is all of them.
  LinearSystem driven_part() const;

  Matrix A, B, C;
  Taps taps;
};

/// The derivatives of a figure by the entries of [A B; C 0], which are `left` `right`ᵀ.
class Gradient {
 public:
  /// It refers to `system`.
  explicit Gradient(const LinearSystem& system);

  /// These add a term aᵀ dA b, aᵀ dB for the taps of one input, or aᵀ dC b.
  void add_of_A(const Vector& a, const Vector& b);
  void add_of_B(const Vector& a, Index input);
  void add_of_C(const Vector& a, const Vector& b);

  Matrix left, right;

 private:
  Index add_term();

  const LinearSystem* system_;
};

/// Where a step of each input takes a system's state.
struct SteadyState {
  /// `errors` are the standard errors of `modes` that count.
  SteadyState(const LinearSystem& system, const Modes& modes, const Vector& errors);

  /// The gains of these outputs of the state. An entry is NaN where the modes that may integrate
  /// would move it noticeably within `steps`, and all are if the plant does not settle.
  Matrix gains(const Matrix& C, double steps) const;

  bool exists = false;  ///< Whether each mode of the plant decays, or may integrate.
  Matrix B;             ///< With a column for each input.
  Matrix P;             ///< The projector onto the modes that may integrate.
  Matrix levels;        ///< Where the other modes settle.
  Matrix ramps;         ///< What those of the plant add in each step.
};

}  // namespace dmdc
