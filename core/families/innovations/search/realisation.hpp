#pragma once

// From a long regression on the past to a system of low order, by keeping what predicts.

#include "core/families/innovations/likelihood/system.hpp"
#include "core/signals/filter_basis.hpp"

namespace dmdc {

/// A regression of x[j+1] on a linear memory φ[j] of the snapshots up to j, such as their delays:
///
///     φ[j+1] = shift φ[j] + from_x x[j+1] + from_u u[j+1]
struct Memory {
  Index width() const { return shift.rows(); }
  Index outputs() const { return from_x.cols(); }

  Matrix shift, from_x, from_u;
  Matrix R;                 ///< The triangle of the rows [φ[j] x[j+1]], less their means.
  Vector mean;              ///< Those means, or zeros.
  double samples = 0;       ///< The sum of the rows' weights.
  Index reach = 1;          ///< About how many snapshots it remembers.
  bool is_centred = false;  ///< Whether a constant term is fitted.
  double floor = 0;         ///< An error of x below this is round-off.
};

/// A memory of these channels through `basis`, with no regression yet.
Memory empty_memory(const FilterBasis& basis, Index outputs, Index inputs);
/// The regression on every state and input through `basis`.
Memory memory_of(const Aligned& aligned, const FilterBasis& basis);

/// What the state should tell of the future.
enum class Foresight {
  /// The snapshots, if no more inputs came. Slow and lightly damped modes then count the most.
  motion,
  /// The predictions that are yet to be made. Each mode counts by how much it tells beyond the
  /// noise.
  information,
};

/// The regression itself, which is an ARX model.
struct Arx {
  explicit Arx(const Memory& source);

  const Memory* memory;
  Matrix Theta;    ///< x[j+1] ≈ Θ φ[j]
  Matrix noise;    ///< As in `System`.
  Matrix root;     ///< Its product with its own transpose is the covariance of φ.
  Matrix inverse;  ///< The pseudo-inverse of that.
};

/// The systems of every order, up to a limit, that come from one regression.
class Realisation {
 public:
  Realisation(const Arx& arx, Foresight foresight, Index most_states);

  Index largest_order() const { return whole_.order(); }
  /// How much each state tells, largest first. As information, the unit is the noise.
  const Vector& strengths() const { return strengths_; }
  /// About the strength of the strongest state that chance alone gives.
  double chance() const { return chance_; }
  System system(Index order) const;
  /// Takes φ, less its mean, to the state of that system.
  Matrix to_state(Index order) const { return to_state_.topRows(order); }
  /// That of the system's parameters, from random draws of the regression's own error.
  Matrix covariance_root(Index order) const;

 private:
  System system_with(const Matrix& to_state, const Matrix& from_state, const Matrix& Theta) const;
  Matrix forecasts(const Matrix& Theta) const;
  Matrix advance(const Matrix& Theta) const;

  const Arx* arx_;
  Foresight foresight_;
  Vector strengths_;
  double chance_ = 0;
  Matrix to_state_, from_state_;
  System whole_;
};

}  // namespace dmdc
