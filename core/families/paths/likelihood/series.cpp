#include "core/families/paths/likelihood/series.hpp"

#include <algorithm>
#include <functional>

#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

constexpr Index most_quiet_changes = 6;
// The longest dead time, as a share of the record, or of what follows a quiet input's first move.
constexpr double dead_share = 0.4;
constexpr double quiet_dead_share = 0.8;
// A dead time of −1 rows would be a direct effect. Just above it, an input needs no future row.
constexpr double dead_within_a_row = -0.99;

Input input_of(const Vector& readings, const Vector& in_runs, Index first, bool acts_at_once) {
  // A missing reading keeps the last value, as an input most often does.
  Input input{.values = readings};
  const Index size = readings.size();
  const auto is_known = [&](Index j) { return in_runs(j) > 0 && !std::isnan(readings(j)); };
  while (first < size && !is_known(first)) ++first;
  input.origin = first < size ? readings(first) : 0;
  Index changes = 0;
  Index first_move = size;
  double last = input.origin;
  for (Index j = 0; j < size; ++j) {
    if (is_known(j) && readings(j) != last) {
      last = readings(j);
      first_move = std::min(first_move, j);
      ++changes;
    }
    input.values(j) = last - input.origin;
  }
  input.moves = changes > 0;
  input.is_quiet = changes <= most_quiet_changes;
  input.least_dead = acts_at_once ? dead_within_a_row : 0;
  input.most_dead =
      input.is_quiet ? quiet_dead_share * real(size - first_move) : dead_share * real(size);
  return input;
}

}  // namespace

Series::Series(const Signals& signals, Index output, const Lags& lags)
    : y((signals.is_thinned() ? signals.unthinned : signals.x).row(output)),
      runs(signals.longest_runs()),
      floor(signals.floor) {
  Vector in_runs = Vector::Zero(size());
  for (const Run& run : runs) {
    in_runs.segment(run.first, run.length) = signals.weights.segment(run.first, run.length);
    if (run.first != runs.front().first) restarts.push_back(run.first);
  }
  weights = read = y.array().isNaN().select(0, in_runs.cwiseSqrt());
  y = interpolated(std::move(y), read);
  for (Index i = 0; const Index lag : lags)
    inputs.push_back(input_of(signals.u.row(i++), in_runs, runs.front().first, lag == 0));
}

std::vector<Index> Series::starts() const {
  std::vector<Index> firsts;
  firsts.reserve(runs.size());
  for (const Run& run : runs) firsts.push_back(run.first + std::min(lead, run.length - 1));
  return firsts;
}

bool Series::leave_out(const Eigen::ArrayX<bool>& wild, Index rows) {
  is_wild = wild;
  Vector kept = is_wild.select(0, read);
  for (const Run& run : runs) kept.segment(run.first, std::min(rows, run.length)).setZero();
  const bool changes = rows != lead || kept != weights;
  lead = rows;
  weights = std::move(kept);
  return changes;
}

Vector interpolated(Vector values, const Vector& weights) {
  Index last = -1;
  for (Index j = 0; j < values.size(); ++j) {
    if (weights(j) == 0) continue;
    const double from = values(last < 0 ? j : last);
    for (Index gap = last + 1; gap < j; ++gap)
      values(gap) = from + (values(j) - from) * real(gap - last) / real(j - last);
    last = j;
  }
  values.tail(values.size() - last - 1).setConstant(last < 0 ? 0 : values(last));
  return values;
}

}  // namespace dmdc::box_jenkins
