#include "core/trust/trace/missed_input.hpp"

#include <algorithm>

#include "core/signals/long_regression.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// With many inputs the lags are fewer, which bounds the time.
constexpr Index most_candidates = 800;
// A lag is tried only if it leaves most of the record to try it on.
constexpr Index snapshots_per_lag = 4;
// What the model's own regressors leave of a lagged input is round-off, below this share.
constexpr double least_own_energy = 1e-8;

// Whether the plant is better told by inputs that act one row sooner, and needs the later no more.
// A controller's inverse needs both, or has no memory.
bool acts_in_the_same_row(const Trace& trace, const Group& group) {
  const Index order = group.order;
  const Regression sooner(trace.pairs,
                          {{Part(trace.u, 0, order - 1)},
                           {Part(group.states, 1, order)},
                           {Part(trace.u, order, order)}},
                          trace.pairs.now(group.states), group.floors);
  return sooner.test(1).is_significant() && !sooner.test(2).matters(least_flaw);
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

std::optional<MissedInput> find_missed_input(const Trace& trace, const Group& group) {
  const Sample& pairs = trace.pairs;
  const Index l = trace.u.cols();
  if (l == 0) return std::nullopt;
  const Index furthest =
      std::min({longest_lag, most_candidates / l, pairs.size() / snapshots_per_lag});
  const Matrix own = taken(pairs, own_regressors(trace, group));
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
  MissedInput best;
  MissedInput same_row;
  for (Index i = 0; i < l; ++i) {
    const auto [products, energies] = products_with_lags(known, pairs, trace.u.col(i), furthest);
    const Matrix along = regression.along_regressors(products.topRows(regressors));
    const Matrix shared = products.bottomRows(to_unit.cols()) - errors_along.transpose() * along;
    for (Index lag = 0; lag <= furthest; ++lag) {
      const double energy = energies(lag);
      const double own_energy = energy - along.col(lag).squaredNorm();
      if (own_energy <= least_own_energy * energy) continue;
      const double share = std::min(1.0, shared.col(lag).squaredNorm() / own_energy);
      MissedInput& leader = lag == 0 ? same_row : best;
      if (share > leader.share) leader = {.input = i, .lag = lag, .share = share};
    }
  }
  // Under feedback an input explains the errors of its own row too, and so more is asked of lag 0.
  if (same_row.share > std::max(best.share, dominant_lag_share) &&
      acts_in_the_same_row(trace, group))
    best = same_row;
  const double targets = real(to_unit.cols());
  if (best.share < least_flaw ||
      !is_significant(statistic_of_share(best.share, targets, samples), targets,
                      {.tests = real(l * (furthest + 1)), .inflation = pairs.unevenness(errors)}))
    return std::nullopt;
  return best;
}

Finding wrong_dead_time(const MissedInput& missed, const Trace& trace) {
  const Subject& subject = trace.subject;
  const Index lag = missed.lag + trace.further_lag(missed.input);
  const char* const unless =
      lag == 0 ? ", unless a controller computes that input from the states" : "";
  Remedy lagged{
      .cure = {.settings = subject.settings, .changed = {"input_lag"}, .needs_reset = true},
      .advice = {}};
  Lags lags = trace.lags;
  lags[static_cast<std::size_t>(missed.input)] = lag;
  if (subject.settings.input_lags.empty()) std::ranges::fill(lags, lag);
  lagged.advice = "start again, and set input_lag to " + set_lags(lagged.cure.settings, lags);
  std::vector<Remedy> remedies = also_with_tls(lagged);
  for (Remedy& remedy : remedies) remedy.advice += unless;
  return {.seen = text(subject.names.input(missed.input),
                       lag == 0 ? " of the same snapshot"
                                : text(" of ", counted(lag, "snapshot"), " earlier"),
                       " explains ", per_cent(missed.share),
                       " of the squared error, so the model seems to have its dead time wrong"),
          .advice = text("try input_lag ", lag, " or more delays, as dmdc tune does", unless),
          .biased = true,
          .remedies = remedies,
          .for_auto = lag > 0};
}

}  // namespace dmdc
