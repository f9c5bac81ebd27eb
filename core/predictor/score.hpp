#pragma once

// The one scorer.

#include "dmdc/settings.hpp"

namespace dmdc {

/// Adds up how far predictions are from readings, in constant memory.
class Score {
 public:
  explicit Score(Index channels) : sums_(static_cast<std::size_t>(channels)) {}

  /// Takes one snapshot. It passes over a channel in which either is NaN.
  void add(const Eigen::Ref<const Vector>& measured, const Eigen::Ref<const Vector>& predicted,
           double weight = 1);

  /// 100 (1 − ‖x − x̂‖ / ‖x − mean x‖), averaged over the channels that vary. It is NaN if none
  /// does, and −∞ after a prediction that diverged.
  double fit() const;
  /// The same for all the channels as one, and for a mean square `outside` them that is missed.
  double pooled_fit(double outside) const;
  /// The mean over the channels of their root mean square errors.
  double rmse() const;

 private:
  // Readings are taken about their first, so that a large mean costs no digits.
  struct Sums {
    double spread() const { return squares - values * values / weight; }

    double origin = 0, weight = 0, values = 0, squares = 0, errors = 0;
  };

  std::vector<Sums> sums_;
};

/// `Quality::one_step_error` and `Quality::hold_error`.
struct StepErrors {
  /// The energies that lie outside the tracked directions.
  struct Outside {
    double snapshots, steps;
  };

  /// Each has a column for each pair, in units that are alike, and about the fit's mean. The
  /// errors are NaN if there is none.
  static StepErrors of(const Matrix& last, const Matrix& next, const Matrix& predicted,
                       Outside outside = {});

  double one_step = std::numeric_limits<double>::quiet_NaN();
  double hold = one_step;
};

}  // namespace dmdc
