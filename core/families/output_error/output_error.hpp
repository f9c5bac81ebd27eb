#pragma once

// One state as the response to the inputs, on a level that drifts:
//
//     x[j] = Σ Bᵢ(q) / A(q) uᵢ[j − lagᵢ] + level[j] + w[j],    level[j+1] = level[j] + gain w[j]
//
// The fit makes w small, and not white. Where no linear model is right, that keeps the slow
// response, which the most likely model gives up for the next step.

#include "core/families/innovations/likelihood/system.hpp"
#include "core/signals/signals.hpp"

namespace dmdc {

class OutputError {
 public:
  struct Estimate {
    Vector poles;           ///< As the parameters of a `Lattice`.
    Vector coefficients{};  ///< Of the lattice's states for each source, and then of the constants.
    double cost = 0;        ///< The sum of the squares of w.
  };

  /// The level forgets `memories` times in the length of the record.
  OutputError(const Aligned& aligned, Index output, double memories);

  /// The same without the readings of these rows.
  OutputError without(const Run& block) const;
  double readings() const { return counts_.sum(); }
  Index unknowns(Index poles) const {
    return (poles + 1) * sources_.cols() + constants_.cols() + poles;
  }

  /// The best coefficients for these poles, after up to `steps` moves of the poles.
  Estimate fit(const Vector& poles, int steps = 10) const;
  /// The best with one pole, from starts all over its range.
  Estimate first_order() const;
  /// With one output, and with states of their own for the level and for what is predictable of w.
  System system_of(const Estimate& estimate) const;

 private:
  struct Regressed;

  Regressed regress(const Vector& poles) const;
  Matrix drive_of(const Estimate& estimate, const Matrix& sources) const;
  Vector response_to(const Matrix& drive, const Vector& poles) const;
  Matrix normal_equations(const Regressed& at) const;
  Matrix less_its_level(Matrix series, double gain) const;
  double longest_lag() const;

  std::vector<Run> runs_;
  double gain_, floor_;
  Index inputs_;
  Vector x_;
  Vector counts_;  // 1 for a reading that counts, and else 0.
  // A column for each input, and then an impulse at the start of each run, for its first state.
  Matrix raw_sources_;
  // These have lost their running level. The constants are one for each run.
  Matrix sources_, constants_;
  Vector target_;
};

}  // namespace dmdc
