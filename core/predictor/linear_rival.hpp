#pragma once

#include "core/predictor/predictor.hpp"
#include "core/predictor/rival.hpp"

namespace dmdc {

/// A linear model with the errors of its parameters, by the delta method.
class LinearRival final : public Rival {
 public:
  /// `modes` are its own, and `pairs` those that it was fitted to.
  LinearRival(std::shared_ptr<const LinearPredictor> predictor, Modes modes, double pairs);

  Response step_response(Index input, const Matrix& to_states, Index steps,
                         Index every) const override;
  std::vector<PathFigures> figures(const Matrix& to_states, Index inputs) const override;
  std::vector<Pole> poles() const override { return poles_among(modes_); }

 private:
  std::shared_ptr<const LinearPredictor> predictor_;
  Modes modes_;
  double pairs_;
};

}  // namespace dmdc
