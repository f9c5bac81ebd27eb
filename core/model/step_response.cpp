// A model's response to a step, and where that ends.

#include <cmath>

#include "core/model/model_detail.hpp"
#include "core/model/stability.hpp"
#include "core/predictor/settling.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {

Matrix Model::gain(const std::vector<Index>& states) const {
  const Matrix C = detail->output_matrix(states);
  if (l == 0) return Matrix(C.rows(), 0);
  return SteadyState(detail->system(), detail->modes, spectrum_with_errors(*this).errors)
      .gains(C, real(pairs));
}

std::vector<Rows> Model::step_response(Index steps, const std::vector<Index>& states,
                                       Index every) const {
  check_has_inputs(*this, "step response");
  if (steps < 0) refuse(ErrorCode::out_of_range, "steps is ", steps, "; use 0 or more");
  if (every < 1) refuse(ErrorCode::out_of_range, "every is ", every, "; use 1 or more");
  const Matrix C = detail->output_matrix(states);
  const LinearSystem system = detail->system();
  std::vector<Rows> responses;
  responses.reserve(static_cast<std::size_t>(l));
  for (Index i = 0; i < l; ++i)
    responses.emplace_back(Matrix(C * system.states_after_a_step(i, steps, every)).transpose());
  return responses;
}

StepBand Model::step_band(Index steps, const std::vector<Index>& states, Index every) const {
  StepBand band{.lower = step_response(steps, states, every), .upper = {}};
  band.upper = band.lower;
  const Matrix to_states = detail->record_matrix(states);
  for (std::size_t i = 0; i < band.lower.size(); ++i)
    detail->rivals.cover_step(static_cast<Index>(i), to_states, every, band.lower[i],
                              band.upper[i]);
  return band;
}

Index Model::settling_steps() const {
  const Predictor& predictor = *detail->predictor;
  // Dead time may be in a lag, or within the delays.
  return std::llround(steps_to_settle(detail->modes, spectrum_with_errors(*this).errors)) +
         inputs_on_their_way(predictor.lags, predictor.later_taps) + detail->layout.delays;
}

}  // namespace dmdc
