#pragma once

// The accounts of a plant that its data allow. An interval covers them all.

#include <memory>

#include "core/predictor/modes.hpp"
#include "core/support/figures.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// A rival whose deviance, and half its price, exceed the best's by this much has no say.
inline constexpr double widest_gap = 8;

/// A value with its standard error on each side. It is NaN where a rival has nothing to say.
struct Figure {
  /// One whose error is `towards_zero` on that side.
  static Figure of_size(double value, double towards_zero, double outwards) {
    return value < 0 ? Figure{value, outwards, towards_zero}
                     : Figure{value, towards_zero, outwards};
  }

  double value = unknown;
  double below = 0, above = below;
};

/// Of the path from one input to one state, with times in rows.
struct PathFigures {
  Figure gain{};   ///< Unbounded where the path may not settle within the record.
  Figure slope{};  ///< Only then.
  Figure dead{};
};

/// N(s) exp(−d s) / D(s), with times in rows.
struct Rational {
  Index state = 0, input = 0;
  Vector numerator;  ///< From the lowest power on.
  /// The roots of D, whose lowest term is 1. An integrator's is 0.
  std::vector<std::complex<double>> poles;
  double dead = 0;
};

/// One structure that fits the record about as well as the best, for some paths or all. `to_states`
/// always takes the record's coordinates to the states that are asked for.
class Rival {
 public:
  /// Each has a row for each step and a column for each state.
  struct Response {
    Matrix value, error;
  };

  virtual ~Rival() = default;

  /// It is empty if it has no path from this input.
  virtual Response step_response(Index input, const Matrix& to_states, Index steps,
                                 Index every) const = 0;
  /// An entry for each state, and within that for each of the `inputs`.
  virtual std::vector<PathFigures> figures(const Matrix& to_states, Index inputs) const = 0;
  virtual std::vector<Pole> poles() const = 0;

  double gap = 0;
};

/// The model's own come first.
struct Rivals {
  /// How far a figure with this error reaches on each side. The larger the gap, the less far.
  double margin(double error, double gap) const;
  /// Widens the bounds, which hold the model's own response at first, to cover each rival's. Where
  /// none has a path, they become infinite.
  void cover_step(Index input, const Matrix& to_states, Index every, Rows& lower,
                  Rows& upper) const;
  /// Widens an interval to cover a figure of one of them.
  void cover(Interval& interval, const Figure& figure, double gap) const;

  std::vector<std::shared_ptr<const Rival>> each{};
  std::vector<Rational> own_paths{};  ///< Those that are not zero, if the model is one of paths.
  /// Of every standard error, for what the checks have found. It is infinite if no interval holds.
  double inflation = 1;
  /// If not, the modes have no errors but those that the rivals give them.
  bool modes_have_errors = true;
};

/// The poles of the plant among these modes, with one of each conjugate pair.
std::vector<Pole> poles_among(const Modes& modes);

}  // namespace dmdc
