// A model's response to sines.

#include <algorithm>
#include <limits>
#include <numbers>

#include "core/checks/snapshots.hpp"
#include "core/model/model_detail.hpp"
#include "core/support/real.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

constexpr double half_turn_in_degrees = 180;

void check_frequencies(const Model& model, const Vector& frequencies) {
  check_has_inputs(model, "frequency response");
  check_complete("frequencies", frequencies.transpose());
}

double radians_a_step(const Model& model, double frequency) {
  return 2 * std::numbers::pi * frequency * model.dt;
}

// C (z I − Ã)⁻¹ B̃ on the unit circle, with the taps' lags. It is not finite at a pole.
ComplexMatrix transfer_at(const Model& model, const LinearSystem& plant, double angle) {
  interruption_point();
  ComplexMatrix shifted = -plant.A.cast<std::complex<double>>();
  shifted.diagonal().array() += std::polar(1.0, angle);
  const ComplexMatrix by_tap = times(plant.C, solve(shifted, plant.B.cast<std::complex<double>>()));
  ComplexMatrix transfer = ComplexMatrix::Zero(plant.C.rows(), model.l);
  for (Index column = 0; const auto& [input, lag] : plant.taps)
    transfer.col(input) += by_tap.col(column++) * std::polar(1.0, -angle * real(lag - 1));
  return transfer;
}

}  // namespace

Rows Model::frequency_response(const Vector& frequencies) const {
  check_frequencies(*this, frequencies);
  // C acts through its triangular factor.
  LinearSystem plant = detail->plant();
  plant.C = triangle_of(detail->to_states(plant.C));
  Rows gains = Rows::Zero(frequencies.size(), std::min(n, l));
  for (Index i = 0; i < frequencies.size(); ++i) {
    const ComplexMatrix transfer = transfer_at(*this, plant, radians_a_step(*this, frequencies(i)));
    if (!transfer.allFinite()) {
      gains.row(i).setConstant(std::numeric_limits<double>::infinity());
      continue;
    }
    const Vector sigma = singular_values(transfer);
    const Index count = std::min(sigma.size(), gains.cols());
    gains.row(i).head(count) = sigma.head(count);
  }
  return gains;
}

Bode Model::bode(const Vector& frequencies, const std::vector<Index>& states) const {
  check_frequencies(*this, frequencies);
  LinearSystem plant = detail->plant();
  plant.C = detail->to_states(plant.C, states);
  Bode bode;
  for (const double frequency : frequencies) {
    const ComplexMatrix transfer = transfer_at(*this, plant, radians_a_step(*this, frequency));
    bode.magnitude.emplace_back(transfer.cwiseAbs());
    bode.phase.emplace_back(transfer.array().arg() * (half_turn_in_degrees / std::numbers::pi));
  }
  return bode;
}

}  // namespace dmdc
