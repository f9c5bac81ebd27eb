// A model's response to a step, and where that ends.

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/model/model_detail.hpp"
#include "core/model/stability.hpp"
#include "core/support/figures.hpp"
#include "core/support/text.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// A state still has a gain if the modes that may integrate would move it by less than this share
// of that gain, over as many steps as the model has seen.
constexpr double negligible_ramp = 0.01;

// After five time constants, a mode is within 1 % of its end. After three, one has grown 20-fold.
constexpr double time_constants_to_settle = 5;
constexpr double time_constants_of_growth = 3;
// More periods than these cannot be told apart in a picture.
constexpr double most_periods = 30;
constexpr double least_settling_steps = 10;
constexpr double most_settling_steps = 1e6;
// What a mode needs that neither decays, grows nor turns.
constexpr double steps_of_a_ramp = 100;

// What holding the inputs at 1 for some steps does to z: it becomes A z + B, with a column an
// input.
struct Stride {
  Stride then(const Stride& next) const { return {.A = next.A * A, .B = next.A * B + next.B}; }

  Matrix A, B;
};

Stride stride_of(const Model& model, Index steps) {
  Stride total{.A = Matrix::Identity(model.r, model.r), .B = Matrix::Zero(model.r, model.l)};
  Stride power{.A = model.A_tilde, .B = model.B_tilde};
  for (; steps > 0; steps /= 2) {
    interruption_point();
    if (steps % 2 == 1) total = total.then(power);
    if (steps > 1) power = power.then(power);
  }
  return total;
}

// The projector onto the modes that may integrate, along the others.
Matrix integrating_part(const Model& model) {
  const auto integrates = [&](const Eigenvalue& e) { return may_integrate(e, model); };
  Matrix P = Matrix::Zero(model.r, model.r);
  if (std::ranges::none_of(model.spectrum, integrates)) return P;
  const Eigensystem eigen = eigensystem(model.A_tilde);
  for (Index i = 0; i < model.r; ++i) {
    if (integrates(nearest_eigenvalue(model, eigen.values(i))))
      P += eigen.right.col(i).lazyProduct(eigen.left.row(i)).real();
  }
  return P;
}

double steps_to_show(std::complex<double> value) {
  const std::complex<double> s = std::log(value);
  const double constants = s.real() < 0 ? time_constants_to_settle : time_constants_of_growth;
  return std::min(constants / std::abs(s.real()),
                  most_periods * 2 * std::numbers::pi / std::abs(s.imag()));
}

}  // namespace

Matrix Model::gain(const std::vector<Index>& states) const {
  const Matrix C = detail->output_matrix(states);
  const auto settles_or_integrates = [&](const Eigenvalue& e) {
    return std::abs(e.value) < 1 - stability_margin || may_integrate(e, *this);
  };
  if (l == 0 || !std::ranges::all_of(spectrum, settles_or_integrates))
    return Matrix::Constant(C.rows(), l, unknown);
  const Matrix P = integrating_part(*this);
  const Matrix ramps = P * B_tilde;
  const Matrix gains = C * solve_real(Matrix::Identity(r, r) - A_tilde + P, B_tilde - ramps);
  const Matrix drift = Matrix(C * ramps).cwiseAbs() * static_cast<double>(pairs);
  return (drift.array() <= negligible_ramp * gains.array().abs()).select(gains, unknown);
}

std::vector<Rows> Model::step_response(Index steps, const std::vector<Index>& states,
                                       Index every) const {
  check_has_inputs(*this, "step response");
  if (steps < 0) refuse(ErrorCode::out_of_range, "steps is ", steps, "; use 0 or more");
  if (every < 1) refuse(ErrorCode::out_of_range, "every is ", every, "; use 1 or more");
  const Matrix C = detail->output_matrix(states);
  const Stride stride = stride_of(*this, every);
  std::vector<Rows> responses;
  for (Index i = 0; i < l; ++i) {
    const Index dead = detail->dead_steps(i);
    const Index first = (std::max<Index>(dead, 0) + every - 1) / every;
    Matrix path = Matrix::Zero(r, steps);
    if (first < steps) path.col(first) = stride_of(*this, first * every - dead).B.col(i);
    for (Index j = first + 1; j < steps; ++j) {
      interruption_point();
      path.col(j) = stride.A * path.col(j - 1) + stride.B.col(i);
    }
    responses.emplace_back(Matrix(C * path).transpose());
  }
  return responses;
}

Index Model::settling_steps() const {
  double steps = 0;
  bool ramps = false;
  for (const Eigenvalue& e : spectrum) {
    const bool integrates = may_integrate(e, *this);
    ramps = ramps || integrates;
    if (!integrates && e.value != 0.0) steps = std::max(steps, steps_to_show(e.value));
  }
  steps = std::clamp(steps, ramps ? steps_of_a_ramp : least_settling_steps, most_settling_steps);
  // Dead time may be in a lag, or within the delays.
  return std::llround(steps) + inputs_on_their_way(input_lag) + detail->layout.delays;
}

}  // namespace dmdc
