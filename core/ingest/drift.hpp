#pragma once

#include <optional>

#include "core/ingest/block.hpp"
#include "core/ingest/slow_drift.hpp"
#include "core/ingest/summary.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// Notices when the plant stops following its model.
///
/// It predicts each block with the least-squares fit to the pairs before it. Over spans of 64
/// pairs, it compares each state's squared error with its usual level, and sums the excess (a
/// CUSUM test). What one span can add is capped, so a lone outlier raises no alarm. After an alarm
/// it learns the usual level afresh, so that one change is one event. Where the predictor is too
/// simple for the plant, that level swings by itself, and the test allows for its scatter.
///
/// A fit with a short memory follows a change too soon to show it, and its own scatter looks like
/// one. So where the stream's memory is short, the monitor keeps a longer one for itself.
class DriftMonitor {
 public:
  /// `summary` holds what came before `pairs`. `noise_floor` is set while Q is tracked: the states
  /// are then judged together, and directions weaker than it are not trusted.
  std::optional<Drift> observe(const Pairs& pairs, const Summary& summary, const Layout& layout,
                               std::optional<double> noise_floor);
  /// Moves to a new basis. `layout` is that of the old one.
  void rotate(const Layout& layout, const Matrix& W);
  /// Moves to regressors that are the old ones times the upper triangle T.
  void change_regressors(const Matrix& T);

 private:
  friend struct Checkpoint;

  // The mean of this many squared errors scatters by 18 %, far less than an alarm needs.
  static constexpr Index span_length = 64;
  // A span that breaks have made a little short ends with its block all the same.
  static constexpr Index shortest_span = span_length * 3 / 4;

  void choose_memory(const Summary& summary, const Layout& layout);
  void refit(const Factor& past, const Layout& layout, double noise_floor);
  void add_to_span(const Pairs& pairs, Index first, Index count, Index delays, bool together);
  std::optional<Drift> judge(const Pairs& pairs, Index delays, bool together);
  std::optional<Drift> close_span();
  double add_excess(Index state, double ratio, double spans_seen);
  void learn(Index state, double error, double rise);
  void learn_afresh();

  std::optional<Factor> own_memory_;

  Matrix predictor_;  // Regressors × k.
  // Of each state, over the pairs that the predictor was fitted to.
  Vector past_mean_, past_variance_, past_error_;
  Index until_refit_ = 0;

  Index span_pairs_ = 0;
  Vector span_error_;
  Vector span_energy_;  // What round-off is judged against.

  Index spans_learned_ = 0;
  bool has_drifted_ = false;
  Vector usual_;
  Vector scatter_;       // The variance of a span's error over the usual one.
  Vector calm_scatter_;  // The same before the present excess, which must not excuse itself.
  Vector excess_;
  SlowDrift slow_;
  Vector floors_;  // Of the span that was closed last.
};

}  // namespace dmdc
