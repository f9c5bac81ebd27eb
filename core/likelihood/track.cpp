#include "core/likelihood/track.hpp"

#include <cmath>

#include "core/likelihood/cost.hpp"

namespace dmdc {
namespace {

// A direction that A shrinks by more than this is gone after a step.
constexpr double forgotten_in_a_step = 1e-9;
// A free run follows the filter for so many snapshots, or a quarter of a shorter run.
constexpr Index lead_in = 100;
// A channel varies if its spread is above this share of its size.
constexpr double least_spread = 1e-12;

}  // namespace

Track::Track(const System& system, const Aligned& aligned)
    : predicted(Matrix::Zero(system.order(), aligned.signals->size())),
      filtered(predicted),
      noise(Matrix::Zero(system.outputs(), predicted.cols())),
      white(noise) {
  run_filter(system, aligned, [&](const Filter& filter, Index j, const Run& /*run*/) {
    predicted.col(j) = filter.state;
    filtered.col(j) = filter.filtered;
    noise.col(j) = filter.noise;
    white.col(j) = filter.white;
  });
}

Vector Track::state_after(const System& system, Index j) const {
  return filtered.col(j) + correction_gain(system) * noise.col(j);
}

Matrix correction_gain(const System& system) {
  const Svd found = svd(system.A);
  const Index rank = found.count_above(forgotten_in_a_step);
  return Matrix(found.V.leftCols(rank) * found.sigma.head(rank).cwiseInverse().asDiagonal()) *
         Matrix(found.U.leftCols(rank).transpose() * system.K);
}

Matrix free_run(const System& system, const Aligned& aligned, const Track& track) {
  const Matrix drive = Matrix(system.B * aligned.u.values).colwise() + system.drift;
  Matrix path = track.filtered;
  for (const Run& run : aligned.signals->runs) {
    const Index first = run.first + std::max(system.order(), std::min(lead_in, run.length / 4));
    if (first < run.end()) path.col(first) = track.predicted.col(first);
    for (Index j = first + 1; j < run.end(); ++j)
      path.col(j) = drive.col(j - 1) + system.A.lazyProduct(path.col(j - 1));
  }
  return path;
}

double fit_in_per_cent(const Matrix& measured, const Matrix& simulated, const Signals& signals) {
  double sum = 0;
  double channels = 0;
  for (Index i = 0; i < measured.rows(); ++i) {
    const auto missing = measured.row(i).transpose().array().isNaN().eval();
    const Vector weights = missing.select(0, signals.weights);
    const Vector values = missing.select(0, measured.row(i).transpose());
    const double mean = weights.dot(values) / weights.sum();
    const double spread = weights.dot((values.array() - mean).square().matrix());
    if (!(spread > std::pow(least_spread * mean, 2) * weights.sum())) continue;
    sum += 1 - std::sqrt(weights.dot((values - simulated.row(i).transpose()).cwiseAbs2()) / spread);
    ++channels;
  }
  return 100 * sum / channels;
}

}  // namespace dmdc
