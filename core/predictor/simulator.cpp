#include "core/predictor/simulator.hpp"

#include <algorithm>

#include "core/support/figures.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {

Simulator::Simulator(const Predictor& predictor, const Trajectory& rows, Matrix estimates)
    : predictor_(&predictor),
      rows_(&rows),
      estimates_(std::move(estimates)),
      acting_(acting_inputs(rows, predictor.taps())) {}

Matrix Simulator::predicted_states() const {
  const Index size = rows_->size();
  Matrix states(predictor_->order, size);
  if (size > 1) {
    predictor_->advance(estimates_.leftCols(size - 1), acting_.rightCols(size - 1),
                        states.rightCols(size - 1));
  }
  for (Index j = 0; j < size; ++j) {
    if (j == 0 || rows_->follows_break(j)) states.col(j).setConstant(unknown);
  }
  return states;
}

Matrix Simulator::free_run(Index first, Progress& progress, Index lead_in) const {
  const Index size = rows_->size();
  auto& [state, has_diverged] = progress;
  Matrix path = Matrix::Constant(predictor_->order, size - first, unknown);
  std::vector<Index> diverged;
  Index settled = 0;
  for (Index j = first; j < size; ++j) {
    interruption_point();
    if (lead_in > 0 && (j == first || rows_->follows_break(j))) {
      const auto next = std::find(rows_->breaks.begin() + j + 1, rows_->breaks.end(), 1);
      settled = j + std::min<Index>(lead_in, (next - rows_->breaks.begin() - j) / 4);
    }
    if (rows_->follows_break(j) || acting_.col(j).hasNaN()) {
      progress = {};
      continue;
    }
    if ((!state || j <= settled) && j > 0 && j <= estimates_.cols() &&
        !estimates_.col(j - 1).hasNaN())
      state = estimates_.col(j - 1);
    if (!state) continue;
    if (!has_diverged) {
      predictor_->advance(*state, acting_.col(j), path.col(j - first));
      *state = path.col(j - first);
      has_diverged = predictor_->range ? predictor_->range->has_diverged(predictor_->output(*state))
                                       : !state->allFinite();
    }
    if (has_diverged) diverged.push_back(j - first);
  }
  Matrix x = predictor_->output(path);
  x(Eigen::all, diverged).setConstant(std::numeric_limits<double>::infinity());
  return x;
}

}  // namespace dmdc
