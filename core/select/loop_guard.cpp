#include "core/select/loop_guard.hpp"

namespace dmdc {
namespace {

constexpr double least_share_of_response = 0.8;
// The response is early for as long as the model forecasts well, but within these bounds: a part of
// the record, and a number of steps.
constexpr Index early_parts = 20;
constexpr Index least_early_steps = 10;
constexpr Index points_compared = 32;

}  // namespace

LinearSystem plant_of(const Linearisation& linear, const Predictor& predictor) {
  return {linear.A_tilde, linear.B_tilde,
          linear.scale.asDiagonal() * linear.U_hat.topRows(linear.layout.k), predictor.taps()};
}

bool leans_to_the_inverse(const LinearSystem& other, const LinearSystem& likeliest,
                          const Outlook& of_likeliest, const Blocks& blocks) {
  const Index steps = std::max<Index>(
      std::min(of_likeliest.horizon.value_or(0), blocks.rows().size() / early_parts),
      least_early_steps);
  const Index every = (steps + points_compared - 1) / points_compared;
  const Vector weights = blocks.weights();
  const Vector spreads = blocks.input_spreads();
  double along = 0;
  double whole = 0;
  for (Index i = 0; i < spreads.size(); ++i) {
    const auto response_of = [&](const LinearSystem& system) -> Matrix {
      return spreads(i) * weights.asDiagonal() *
             Matrix(system.C * system.states_after_a_step(i, steps / every + 1, every));
    };
    const Matrix trusted = response_of(likeliest);
    along += response_of(other).cwiseProduct(trusted).sum();
    whole += trusted.squaredNorm();
  }
  return !(along >= least_share_of_response * whole);
}

}  // namespace dmdc
