#include "core/families/paths/search/neighbours.hpp"

#include <algorithm>
#include <cmath>

namespace dmdc::box_jenkins {
namespace {

// In rows. A faster lag hardly differs from a dead time.
constexpr double fastest_new_lag = 0.3;

// A path that is being changed.
struct Draft {
  Draft with_zeros(Index count) const { return {dead, poles, count}; }
  Draft sooner(double time) const { return {dead - time, poles, zeros}; }

  Draft with_lag(double lag) const {
    Draft next = *this;
    next.poles.lags.insert(std::ranges::lower_bound(next.poles.lags, lag, std::greater()), lag);
    return next;
  }

  // A new fast lag takes its time out of the dead time.
  Draft with_fast_lag(double rows) const {
    const std::vector<double> times = poles.times();
    const double room = std::min({dead, times.empty() ? rows : times.back(), rows / 20});
    const double lag = std::max(0.45 * room, fastest_new_lag);
    return with_lag(lag).sooner(lag);
  }

  Draft without_fastest_lag() const {
    Draft next = *this;
    next.dead += poles.lags.back();
    next.poles.lags.pop_back();
    next.zeros = std::min(zeros, next.poles.order() - 1);
    return next;
  }

  Draft without_slowest_lag() const {
    Draft next = *this;
    next.poles.lags.erase(next.poles.lags.begin());
    return next;
  }

  Draft integrating(bool integrates) const {
    Draft next = *this;
    next.poles.integrates = integrates;
    return next;
  }

  // Four plain lags would be no better than three and a dead time.
  bool is_allowed() const {
    const Index order = poles.order();
    return order > 0 && zeros >= 0 && zeros < order &&
           (order < highest_path_order ||
            (order == highest_path_order && zeros >= 2 && !poles.integrates));
  }

  double dead;
  Poles poles;
  Index zeros;
};

void add_fewer_poles(const Draft& now, std::vector<Draft>& drafts) {
  const Poles& poles = now.poles;
  if (!poles.lags.empty()) drafts.push_back(now.without_fastest_lag());
  if (!poles.lags.empty() && now.zeros > 0)
    drafts.push_back(now.without_slowest_lag().with_zeros(now.zeros - 1));
  if (poles.lags.empty() && poles.resonances.size() == 1) {
    const auto [T, damping] = poles.resonances[0];
    drafts.push_back(
        {now.dead + T / 2, {.lags = {2 * damping * T}, .integrates = poles.integrates}, 0});
  }
}

void add_more_poles(const Draft& now, double rows, std::vector<Draft>& drafts) {
  const Draft faster = now.with_fast_lag(rows);
  drafts.insert(drafts.end(), {faster, faster.with_zeros(now.zeros + 1)});
  if (now.poles.order() == 1) drafts.push_back(faster.with_fast_lag(rows));
  if (now.poles.integrates) return;
  // A slow tail is a pole with a zero beside it.
  const double slowest = now.poles.times().front();
  drafts.push_back(now.with_lag(std::min(8 * slowest, rows)).with_zeros(now.zeros + 1));
  if (rows / 40 > 24 * slowest) drafts.push_back(now.with_lag(rows / 40).with_zeros(now.zeros + 1));
  if (now.poles.order() == 1) {
    drafts.push_back({now.dead, {.lags = {3 * slowest, slowest / 2}}, 1});
    drafts.push_back(now.with_lag(slowest / 8).with_zeros(1));
    // An inverse response passes for a dead time.
    drafts.push_back(
        now.with_lag(slowest / 3).with_zeros(1).sooner(std::min(slowest, 0.6 * now.dead)));
  }
  if (now.poles.order() == 3 && now.zeros > 0 && !now.poles.lags.empty()) {
    Draft ringing = now.with_zeros(3);
    ringing.poles.resonances.push_back({.T = now.poles.lags.back(), .damping = 0.4});
    ringing.poles.lags.pop_back();
    drafts.push_back(ringing);
  }
}

void add_integrators(const Draft& now, double rows, std::vector<Draft>& drafts) {
  if (now.poles.integrates) {
    drafts.push_back(now.integrating(false).with_lag(rows / 2));
    return;
  }
  const std::vector<double> times = now.poles.times();
  const bool is_slow = times[0] > rows / 30 || (times.size() > 1 && times[0] > 10 * times[1]);
  if (!is_slow || now.poles.lags.empty()) return;
  const Draft ramp = now.without_slowest_lag().integrating(true);
  drafts.insert(drafts.end(), {ramp, ramp.with_fast_lag(rows)});
}

}  // namespace

std::vector<Transfer> neighbours_of(const Transfer& transfer, double rows) {
  const Draft now{transfer.dead(), transfer.poles(), transfer.shape.zeros};
  std::vector<Draft> drafts{now.with_zeros(now.zeros - 1), now.with_zeros(now.zeros + 1)};
  if (now.zeros == 0 && now.poles.order() == 2)
    drafts.push_back(now.with_zeros(1).sooner(std::min(transfer.slowest(), 0.6 * now.dead)));
  add_fewer_poles(now, drafts);
  add_more_poles(now, rows, drafts);
  add_integrators(now, rows, drafts);
  std::vector<Transfer> all;
  for (const Draft& draft : drafts) {
    if (draft.is_allowed()) all.push_back(Transfer::of(draft.dead, draft.poles, draft.zeros));
  }
  return all;
}

std::optional<Transfer> with_slowest_lag(const Transfer& transfer, double lag) {
  Poles poles = transfer.poles();
  if (!poles.integrates) {
    if (poles.lags.empty() || poles.lags.front() < transfer.slowest()) return std::nullopt;
    poles.lags.erase(poles.lags.begin());
  }
  poles.integrates = false;
  Transfer changed = Transfer::of(transfer.dead(), poles, transfer.shape.zeros);
  ++changed.shape.singles;
  changed.theta.conservativeResize(changed.theta.size() + 1);
  changed.theta.tail(1)(0) = std::log(lag);
  return changed;
}

}  // namespace dmdc::box_jenkins
