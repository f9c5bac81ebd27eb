#pragma once

// How well a system explains some signals.

#include "core/families/innovations/likelihood/filter.hpp"
#include "core/families/innovations/likelihood/first_state.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {

/// Runs the filter of `system` over the signals, and calls `visit(filter, j, run)` for snapshot j
/// once the filter has seen it.
template <class Visit>
void run_filter(const System& system, const Aligned& aligned, const Visit& visit) {
  constexpr Index rows_between_points = 1024;
  const Signals& signals = *aligned.signals;
  const Index inputs = aligned.u.values.rows();
  Filter filter(system, signals.first_variance);
  for (const Run& run : signals.runs) {
    if (signals.looks_ahead && has_fitted_start(run)) {
      filter.restart_from(first_state(system, aligned, run));
    } else {
      filter.restart();
    }
    for (Index j = run.first; j < run.end(); ++j) {
      if (j % rows_between_points == 0) interruption_point();
      filter.observe(&signals.x(0, j));
      visit(filter, j, run);
      filter.advance(aligned.u.values.data() + j * inputs, aligned.u.spread.data() + j * inputs);
    }
  }
}

struct Cost {
  double value = 0;  ///< −2 log likelihood, less a constant. It is infinite after an overflow.
  Matrix noise;      ///< The `System::noise` that the errors have, and that `value` is for.
};

/// Adds up the errors of a filter, snapshot by snapshot.
class Tally {
 public:
  Tally(const System& system, const Signals& signals);

  void add(const Filter& filter, double weight);
  Cost cost() const;
  double readings() const { return readings_; }

 private:
  const System* system_;
  double floor_;
  Matrix whitener_;
  Matrix products_;  // Of the whitened estimates of e.
  Matrix unseen_;    // The covariance of what those estimates miss.
  Vector scratch_;
  double log_dets_ = 0, squares_ = 0, readings_ = 0, snapshots_ = 0;
};

Cost cost_of(const System& system, const Aligned& aligned);

/// Gives `system` the noise that its errors have, and returns its cost.
double settle_noise(System& system, const Aligned& aligned);

}  // namespace dmdc
