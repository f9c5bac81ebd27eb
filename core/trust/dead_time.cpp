#include "core/trust/dead_time.hpp"

#include <algorithm>

#include "core/support/interruption.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr Index longest_lag = 100;
// With many inputs the lags are fewer, which bounds the time.
constexpr Index most_candidates = 800;
// A lag is tried only if it leaves most of the record to try it on.
constexpr Index snapshots_per_lag = 4;
// What the model's own regressors leave of a lagged input is round-off, below this share.
constexpr double least_own_energy = 1e-8;
// Less than this share of the squared error is not worth a warning.
constexpr double least_lag_share = 0.02;
// Under feedback an input explains the errors of its own row too, and so more is asked of lag 0.
constexpr double least_same_row_share = 0.5;

// Whether the plant is better told by inputs that act one row sooner, and needs the later no more.
// A controller's inverse needs both, or has no memory.
bool acts_in_the_same_row(const Replay& replay, const Group& group) {
  const Sample& pairs = replay.pairs;
  const Index order = group.order;
  const Regression sooner(pairs,
                          {{Part(replay.u, 0, order - 1)},
                           {Part(group.states, 1, order)},
                           {Part(replay.u, order, order)}},
                          pairs.now(group.states), group.floors);
  const Gain later = sooner.gain(2);
  return sooner.gain(1).is_significant() &&
         !(later.is_significant() && later.share > least_lag_share);
}

// The products of `known`, a column a pair, with each lag of an input, and those lags' energies.
std::pair<Matrix, Vector> products_with_lags(const Matrix& known, const Sample& pairs,
                                             const Matrix& input, Index furthest) {
  Matrix products = Matrix::Zero(known.rows(), furthest + 1);
  Vector energies = Vector::Zero(furthest + 1);
  Matrix slice;
  for (Index first = 0; first < pairs.size(); first += slice_length) {
    interruption_point();
    slice.resize(std::min(slice_length, pairs.size() - first), furthest + 1);
    pairs.copy_lags(input, 0, first, slice);
    products.noalias() += known.middleCols(first, slice.rows()) * slice;
    energies += slice.colwise().squaredNorm();
  }
  return {products, energies};
}

}  // namespace

std::optional<DeadTime> find_dead_time(const Replay& replay, const Group& group) {
  const Sample& pairs = replay.pairs;
  const Index l = replay.layout.l;
  if (l == 0) return std::nullopt;
  const Index furthest =
      std::min({longest_lag, most_candidates / l, pairs.size() / snapshots_per_lag});
  const Matrix own = taken(pairs, own_regressors(replay, group));
  const Matrix errors = pairs.now(group.errors);
  const Regression regression(pairs, {{Part(own)}}, errors, group.floors);
  const Matrix to_unit = regression.whitener(1);
  if (to_unit.cols() == 0) return std::nullopt;

  const Matrix known =
      taken(pairs, {Part(pairs.weights), Part(own), Part(errors * to_unit)}).transpose();
  const Index regressors = 1 + own.cols();
  const Matrix errors_along = regression.along_regressors(
      known.topRows(regressors) * known.bottomRows(to_unit.cols()).transpose());
  const double samples = pairs.effective_size() - static_cast<double>(regressors);
  DeadTime best;
  DeadTime same_row;
  for (Index i = 0; i < l; ++i) {
    const auto [products, energies] = products_with_lags(known, pairs, replay.u.col(i), furthest);
    const Matrix along = regression.along_regressors(products.topRows(regressors));
    const Matrix shared = products.bottomRows(to_unit.cols()) - errors_along.transpose() * along;
    for (Index lag = 0; lag <= furthest; ++lag) {
      const double energy = energies(lag);
      const double own_energy = energy - along.col(lag).squaredNorm();
      if (own_energy <= least_own_energy * energy) continue;
      const double share = std::min(1.0, shared.col(lag).squaredNorm() / own_energy);
      DeadTime& leader = lag == 0 ? same_row : best;
      if (share > leader.share) leader = {.input = i, .lag = lag, .share = share};
    }
  }
  if (same_row.share > std::max(best.share, least_same_row_share) &&
      acts_in_the_same_row(replay, group)) {
    best = same_row;
  }
  const auto tests = static_cast<double>(l * (furthest + 1));
  if (best.share < least_lag_share || !single_gain(best.share, to_unit.cols(), samples)
                                           .is_significant(tests, pairs.unevenness(errors))) {
    return std::nullopt;
  }
  return best;
}

Finding describe(DeadTime found, const Replay& replay) {
  const Subject& subject = replay.subject;
  found.lag += replay.further_lag(found.input);
  Remedy lagged{
      .cure = {.settings = subject.settings, .changed = {"input_lag"}, .needs_reset = true},
      .advice = text("start again, and set input_lag to ", found.lag)};
  if (Settings& cured = lagged.cure.settings; cured.input_lags.empty()) {
    cured.input_lag = found.lag;
  } else {
    cured.input_lags[static_cast<std::size_t>(found.input)] = found.lag;
    lagged.advice += " for that input";
  }
  const char* const unless =
      found.lag == 0 ? ", unless a controller computes that input from the states" : "";
  std::vector<Remedy> remedies = also_with_tls(lagged);
  for (Remedy& remedy : remedies) remedy.advice += unless;
  return {.seen = text(subject.names.input(found.input),
                       found.lag == 0 ? " of the same snapshot"
                                      : text(" of ", counted(found.lag, "snapshot"), " earlier"),
                       " explains ", per_cent(found.share),
                       " of the squared error, so the model seems to have its dead time wrong"),
          .advice = text("try input_lag ", found.lag, " or more delays, as dmdc tune does", unless),
          .biased = true,
          .remedies = remedies,
          .for_auto = found.lag > 0};
}

}  // namespace dmdc
