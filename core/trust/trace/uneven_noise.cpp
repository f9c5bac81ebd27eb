#include "core/trust/trace/uneven_noise.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/real.hpp"

namespace dmdc {

double inflation_for_uneven_noise(const Trace& trace, const Group& group, const Sample& usable) {
  constexpr double least_direction = 1e-6;
  const Sample pairs = usable.where([&](Index j) { return usable.depth(j) >= trace.settled; });
  const Matrix inputs = trace.acting.leftCols(std::min(trace.acting.cols(), most_in_one_group));
  Matrix regressors = taken(pairs, {Part(group.states, 1, 1), Part(inputs, 1, 1)});
  if (pairs.effective_size() < least_checked_pairs) return 1;
  const Vector ones = pairs.weights.normalized();
  regressors -= ones * (ones.transpose() * regressors);
  regressors.colwise().normalize();
  regressors = regressors.array().isFinite().select(regressors, 0);
  const Svd found = right_svd(triangle_of(regressors));
  const Index rank = found.count_above(least_direction);
  const Matrix H = regressors * Matrix(found.V.leftCols(rank) *
                                       found.sigma.head(rank).cwiseInverse().asDiagonal());

  const Matrix errors = pairs.weights.cwiseInverse().asDiagonal() * pairs.now(group.errors);
  double largest = 1;
  for (Index c = 0; c < errors.cols() && rank > 0; ++c) {
    const Vector sizes = errors.col(c).cwiseAbs() / errors.col(c).cwiseProduct(ones).norm();
    if (!sizes.allFinite()) continue;
    const Svd meat = right_svd(triangle_of(sizes.asDiagonal() * H));
    const double excess = meat.sigma(0) * meat.sigma(0) - 1;
    const double scatter = ((sizes.array().square() - 1) * ones.array()).square().sum();
    const double by_chance = scatter * Vector(H * meat.V.col(0)).array().pow(4).sum();
    // The largest of a symmetric matrix's directions has all its entries to draw on.
    if (excess > 0 && is_significant(excess * excess / by_chance, real(rank * (rank + 1)) / 2,
                                     {.tests = real(errors.cols())}))
      largest = std::max(largest, meat.sigma(0));
  }
  return largest;
}

}  // namespace dmdc
