#include "core/model/forecast_band.hpp"

#include <algorithm>
#include <cmath>

#include "core/predictor/jackknife_rival.hpp"
#include "core/support/real.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// Beyond the longest horizon that the rows show, a band grows as it did over this many before it,
// but no faster than the horizon itself.
constexpr std::size_t horizons_for_growth = 3;

// The jackknife's variance. The inputs may be about to move as they have not lately, which no past
// error shows.
Matrix variance_among(const std::vector<Matrix>& forecasts) {
  constexpr double variances_in_a_fold = errors_in_a_stray * errors_in_a_stray;
  const double count = real(forecasts.size());
  Matrix mean = Matrix::Zero(forecasts.front().rows(), forecasts.front().cols());
  Matrix squares = mean;
  for (const Matrix& forecast : forecasts) mean += forecast / count;
  for (const Matrix& forecast : forecasts) squares += (forecast - mean).cwiseAbs2();
  return squares.array().isNaN().select(unbounded, variances_in_a_fold * squares / count);
}

}  // namespace

// A tracked state's error is a sum over the directions, and of what lies outside them.
Vector BandMaker::in_states(const PastErrors::Reach& reach) const {
  const std::vector<Index>& states = *states_;
  if (!detail_->Q) return detail_->from_record(reach.widths, states);
  const Matrix& Q = *detail_->Q;
  Vector widths = Vector::Constant(states.empty() ? Q.rows() : std::ssize(states), unbounded);
  if (!reach.widths.allFinite()) return widths;
  interruption_point();
  const Matrix square = reach.widths.asDiagonal() * reach.correlation * reach.widths.asDiagonal();
  const double outside = std::pow(normal_reach(level_), 2) * detail_->untracked_variance;
  for (Index i = 0; i < widths.size(); ++i) {
    const Index state = states.empty() ? i : states[static_cast<std::size_t>(i)];
    const Vector along = Q.row(state);
    widths(i) =
        detail_->state_scale(state) * std::sqrt(std::abs(along.dot(square * along)) + outside);
  }
  return widths;
}

Rows BandMaker::from_past_errors(const Predictor& forecaster, const std::vector<Trajectory>& parts,
                                 Index steps) const {
  const std::vector<PastErrors::Reach> reaches =
      PastErrors(forecaster, parts).reaches(steps, level_, detail_->Q.has_value());
  Rows widths(std::max(steps, reaches.back().steps),
              states_->empty() ? detail_->state_scale.size() : std::ssize(*states_));
  Index known = 0;
  for (const PastErrors::Reach& reach : reaches) {
    widths.row(reach.steps - 1) = in_states(reach);
    for (Index j = known + 1; j < reach.steps; ++j) {
      const double share = real(j - known) / real(reach.steps - known);
      widths.row(j - 1) = (1 - share) * widths.row(known - 1) + share * widths.row(reach.steps - 1);
    }
    known = reach.steps;
  }
  const Index earlier =
      reaches[reaches.size() - std::min(reaches.size(), horizons_for_growth + 1)].steps;
  const Eigen::ArrayXXd last = widths.row(known - 1);
  Eigen::ArrayXXd power =
      (last / widths.row(earlier - 1).array()).log() / std::log(real(known) / real(earlier));
  power = power.isNaN().select(1, power.max(0).min(1));
  for (Index j = known + 1; j <= steps; ++j)
    widths.row(j - 1) = last * (power * std::log(real(j) / real(known))).exp();
  return widths.topRows(steps);
}

Rows BandMaker::widths(const std::vector<Trajectory>& parts, const std::vector<Matrix>& of_folds,
                       Index steps) const {
  Rows widths = from_past_errors(*detail_->predictor, parts, steps);
  // The model has learnt the latest rows, and its last fold has not.
  if (!detail_->folds.empty())
    widths = widths.cwiseMax(from_past_errors(*detail_->folds.back(), parts, steps));
  if (of_folds.size() < 2) return widths;
  // A tracked stream has no folds, so this only picks the states.
  const Rows variances = detail_->from_record(variance_among(of_folds), *states_).transpose();
  return (widths.cwiseAbs2() + std::pow(normal_reach(level_), 2) * variances).cwiseSqrt();
}

}  // namespace dmdc
