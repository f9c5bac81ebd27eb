#include "core/families/innovations/likelihood/filter_path.hpp"

#include <cmath>

#include "core/families/innovations/likelihood/cost.hpp"
#include "core/support/figures.hpp"

namespace dmdc {
namespace {

// A direction that A shrinks by more than this is gone after a step.
constexpr double forgotten_in_a_step = 1e-9;

}  // namespace

FilterPath::FilterPath(const System& system, const Aligned& aligned)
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

Matrix FilterPath::states_after(const System& system, const std::vector<Run>& runs,
                                Index skipped) const {
  const Matrix all = filtered + correction_gain(system) * noise;
  Matrix states = Matrix::Constant(all.rows(), all.cols(), unknown);
  for (const Run& run : runs) {
    if (const Index count = run.length - skipped; count > 0)
      states.middleCols(run.end() - count, count) = all.middleCols(run.end() - count, count);
  }
  return states;
}

Matrix correction_gain(const System& system) {
  const Svd found = svd(system.A);
  const Index rank = found.count_above(forgotten_in_a_step);
  return Matrix(found.V.leftCols(rank) * found.sigma.head(rank).cwiseInverse().asDiagonal()) *
         Matrix(found.U.leftCols(rank).transpose() * system.K);
}

}  // namespace dmdc
