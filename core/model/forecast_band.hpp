#pragma once

#include "core/model/model_detail.hpp"
#include "core/predictor/past_errors.hpp"

namespace dmdc {

/// How far each reading may lie from a model's forecast, with some probability.
class BandMaker {
 public:
  /// It refers to its first two arguments. If `states` is empty, they all count.
  BandMaker(const ModelDetail& detail, const std::vector<Index>& states, double level)
      : detail_(&detail), states_(&states), level_(level) {}

  /// A row for each step. `parts` are as for `PastErrors`, and `of_folds` has each fold's forecast
  /// in the record's coordinates.
  Rows widths(const std::vector<Trajectory>& parts, const std::vector<Matrix>& of_folds,
              Index steps) const;

 private:
  Rows from_past_errors(const Predictor& forecaster, const std::vector<Trajectory>& parts,
                        Index steps) const;
  Vector in_states(const PastErrors::Reach& reach) const;

  const ModelDetail* detail_;
  const std::vector<Index>* states_;
  double level_;
};

}  // namespace dmdc
