#include "core/fit/rank.hpp"

#include <algorithm>
#include <cmath>

#include "core/stats/significance.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// With no more singular values than this, their tail does not tell the noise level.
constexpr double too_few_for_noise = 16;
// The F test needs a few more pairs than regressors, or nothing is left to judge the noise by.
constexpr double spare_pairs = 4;
// Round-off in a sum of energies must not make `Rank::energy` take one direction more.
constexpr double energy_round_off = 1e-14;

// The square of the optimal hard threshold for unit noise in a matrix of this size.
double squared_threshold(double rows, double columns) {
  const double beta = std::min(rows, columns) / std::max(rows, columns);
  return std::max(rows, columns) *
         (2 * (beta + 1) + 8 * beta / (beta + 1 + std::sqrt(beta * beta + 14 * beta + 1)));
}

// The last of the first `rank` directions that Ω predicts. R has done the regression already:
// its last k columns are what the regressors leave of x[j+1].
Index count_predictable(const Svd& snapshots, Index rank, double floor, const PairData& data) {
  const Index k = data.layout.k;
  const double regressors = real(data.layout.next());
  const Matrix along = snapshots.U.leftCols(rank).transpose() * data.Z.bottomRows(k);
  for (Index i = rank; i > 0; --i) {
    const double left = along.row(i - 1).tail(k).squaredNorm();
    const double statistic = statistic_of_share(1 - left / along.row(i - 1).squaredNorm(),
                                                regressors, data.effective_pairs);
    if (left <= floor * floor || is_significant(statistic, regressors, {.tests = real(rank)}))
      return i;
  }
  return 0;
}

}  // namespace

Index requested_rank(const Rank& rank, const Vector& sigma, double discarded) {
  if (rank.rule == Rank::Rule::count) return rank.count;
  if (rank.rule != Rank::Rule::energy || rank.share >= 1) return sigma.size();
  const double wanted = rank.share * (sigma.squaredNorm() + discarded);
  double held = 0;
  Index count = 0;
  for (; count < sigma.size() && held < wanted * (1 - energy_round_off); ++count) {
    held += sigma(count) * sigma(count);
  }
  return count;
}

Index count_above_noise(const Vector& sigma, const PairData& data) {
  const auto n = static_cast<double>(data.states);
  const double m = data.effective_pairs;
  const double threshold = squared_threshold(n, m);
  Index count = 0;
  for (Index r = 1; r <= sigma.size() && static_cast<double>(r) < std::min(n, m); ++r) {
    const auto used = static_cast<double>(r);
    const double tail = sigma.tail(sigma.size() - r).squaredNorm() + data.discarded.total;
    if (sigma(r - 1) * sigma(r - 1) > threshold * tail / ((n - used) * (m - used))) {
      count = r;
    } else if (2 * used > std::min(n, m)) {
      break;  // From here on the tail understates the noise.
    }
  }
  return count;
}

Index significant_rank(const Svd& snapshots, double floor, const PairData& data) {
  const Index rank = snapshots.count_above(floor);
  Index count = count_above_noise(snapshots.sigma.head(rank), data);

  const auto regressors = static_cast<double>(data.layout.next());
  if (!data.tracked && data.effective_pairs > regressors + spare_pairs) {
    count = std::max(count, count_predictable(snapshots, rank, floor, data));
  } else {
    const bool noiseless = rank < std::min(data.states, data.pairs - (data.centred ? 1 : 0)) &&
                           data.discarded.total <= floor * floor;
    if (noiseless ||
        std::min(static_cast<double>(data.states), data.effective_pairs) <= too_few_for_noise) {
      count = rank;
    }
  }
  return std::min(std::max<Index>(count, 1), rank);
}

}  // namespace dmdc
