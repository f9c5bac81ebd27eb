#pragma once

// The band of a forecast, from the errors of the forecasts before it. It assumes no distribution.

#include "core/predictor/errors_ahead.hpp"

namespace dmdc {

/// The z for which a standard normal value lies within ± z with this probability.
double normal_reach(double level);

/// It refers to its predictor.
class PastErrors {
 public:
  /// `parts` are the rows to learn from, the latest last. They need not follow one another.
  PastErrors(const Predictor& predictor, const std::vector<Trajectory>& parts);

  /// How far a reading may lie from its forecast, with the probability `level`.
  struct Reach {
    Index steps = 0;
    Vector widths{};       ///< For each coordinate. It is infinite if that has too few errors.
    Matrix correlation{};  ///< Of their errors.
  };

  /// At each of `next_horizon`'s steps, up to the first that is at least `steps`. It ends sooner
  /// where the rows hold too few forecasts of that length.
  std::vector<Reach> reaches(Index steps, double level, bool with_correlation);

 private:
  std::vector<ErrorsAhead> parts_;
};

}  // namespace dmdc
