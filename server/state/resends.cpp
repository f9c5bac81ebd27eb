#include "server/state/resends.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "core/ingest/state.hpp"

namespace dmdc {
namespace {

// Several times a usual batch, and few enough to search at each resend.
constexpr Index rows_compared = 16'384;

bool is_same_row(const Rows& one, Index i, const Rows& other, Index j) {
  if (one.cols() == 0) return true;
  const auto a = one.row(i).array();
  const auto b = other.row(j).array();
  return (a == b || (a.isNaN() && b.isNaN())).all();
}

}  // namespace

std::vector<Index> rows_not_recorded(const Push& push, const Estimator& estimator) {
  const EstimatorState& state = EstimatorAccess::state(estimator);
  std::vector<Index> rows(push.t.size());
  std::iota(rows.begin(), rows.end(), 0);
  if (rows.empty() || !state.timeline.has_passed(push.t.front())) return rows;

  const Trajectory recorded = state.record.latest_unturned(rows_compared);
  std::multimap<double, Index> by_stamp;
  for (Index j = 0; const double t : recorded.t) {
    if (!std::isnan(t)) by_stamp.emplace(t, j);
    ++j;
  }
  std::erase_if(rows, [&](Index i) {
    // Each recorded row answers for one that comes again, and they come in the same order.
    const auto found = by_stamp.lower_bound(push.t[static_cast<std::size_t>(i)]);
    const bool is_resent = found != by_stamp.end() &&
                           found->first == push.t[static_cast<std::size_t>(i)] &&
                           is_same_row(push.u, i, recorded.u, found->second) &&
                           (state.tracking || is_same_row(push.x, i, recorded.x, found->second));
    if (is_resent) by_stamp.erase(found);
    return is_resent;
  });
  return rows;
}

}  // namespace dmdc
