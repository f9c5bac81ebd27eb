#include "core/predictor/jackknife_rival.hpp"

#include <cmath>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Two standard errors from four folds are too few for 95 %: Student's t asks for 2.8.
constexpr double for_few_folds = 1.4;

std::complex<double> nearest_to(std::complex<double> value, const Eigen::VectorXcd& values) {
  Index i = 0;
  (values.array() - value).abs().minCoeff(&i);
  return values(i);
}

}  // namespace

JackknifeRival::JackknifeRival(const LinearSystem& own, const std::vector<LinearSystem>& folds,
                               const std::vector<LinearSystem>& alternatives, double pairs)
    : pairs_(pairs) {
  const auto plant_of = [](const LinearSystem& system, double weight) {
    Plant plant{.system = system.driven_part(), .values = {}, .weight = weight};
    plant.values = eigensystem(plant.system.A).values;
    return plant;
  };
  own_ = plant_of(own, 0);
  const double of_a_fold = std::pow(for_few_folds * errors_in_a_stray, 2) / real(folds.size());
  for (const LinearSystem& fold : folds) others_.push_back(plant_of(fold, of_a_fold));
  for (const LinearSystem& other : alternatives)
    others_.push_back(plant_of(other, 1 / real(alternatives.size())));
}

// The standard error of each entry of a matrix that a plant gives.
template <class Of>
Matrix JackknifeRival::scatter(const Of& figure_of) const {
  const Matrix own = figure_of(own_);
  Matrix variance = Matrix::Zero(own.rows(), own.cols());
  for (const Plant& other : others_)
    variance += other.weight * (figure_of(other) - own).cwiseAbs2();
  return variance.cwiseSqrt();
}

Rival::Response JackknifeRival::step_response(Index input, const Matrix& to_states, Index steps,
                                              Index every) const {
  if (by_input(own_.system.B, own_.system.taps).col(input).isZero(0)) return {};
  const auto response_of = [&](const Plant& plant) -> Matrix {
    const Matrix coordinates =
        plant.system.C * plant.system.states_after_a_step(input, steps, every);
    return Matrix(to_states * coordinates).transpose();
  };
  return {.value = response_of(own_), .error = scatter(response_of)};
}

std::vector<PathFigures> JackknifeRival::figures(const Matrix& to_states, Index inputs) const {
  // The mean slope of each response over as many steps as the record has, and its end.
  const auto steps = static_cast<Index>(pairs_);
  const auto slopes_of = [&](const Plant& plant) {
    Matrix ends(to_states.rows(), inputs);
    for (Index i = 0; i < inputs; ++i) {
      ends.col(i) =
          to_states * Vector(plant.system.C * plant.system.states_after_a_step(i, 2, steps).col(1));
    }
    return Matrix(ends / pairs_);
  };
  const auto gains_of = [&](const Plant& plant) -> Matrix {
    const auto& [A, B, C, taps] = plant.system;
    if (std::abs(plant.values(0)) >= 1 - stability_margin)
      return Matrix::Constant(to_states.rows(), inputs, unknown);
    return Matrix(to_states * C) *
           solve_real(Matrix::Identity(A.rows(), A.rows()) - A, by_input(B, taps));
  };
  const Matrix gains = gains_of(own_);
  const Matrix gain_errors = scatter(gains_of);
  const Matrix slopes = slopes_of(own_);
  const Matrix slope_errors = scatter(slopes_of);
  const bool ramps = gains.hasNaN() || (1 - std::abs(own_.values(0))) * pairs_ < 1;
  std::vector<PathFigures> all;
  for (Index i = 0; i < gains.rows(); ++i) {
    for (Index j = 0; j < inputs; ++j) {
      PathFigures& path = all.emplace_back();
      if (slopes(i, j) == 0) continue;
      path.gain = {gains(i, j), gain_errors(i, j)};
      if (ramps) path.slope = {slopes(i, j), slope_errors(i, j)};
    }
  }
  return all;
}

std::vector<Pole> JackknifeRival::poles() const {
  std::vector<Pole> all;
  for (const std::complex<double>& value : own_.values) {
    if (value.imag() < 0 || value == 0.0) continue;
    const Matrix errors = scatter([&](const Plant& plant) -> Matrix {
      const std::complex<double> s = std::log(nearest_to(value, plant.values));
      return Matrix{{s.real(), std::abs(s.imag()), share_of(-s.real(), std::abs(s))}};
    });
    all.push_back({std::log(value), errors(0), errors(1), errors(2)});
  }
  return all;
}

}  // namespace dmdc
