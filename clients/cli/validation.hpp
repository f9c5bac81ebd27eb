#pragma once

#include <deque>
#include <functional>

#include "clients/cli/offline.hpp"
#include "core/ingest/timeline.hpp"
#include "core/trust/run_watch.hpp"
#include "dmdc/client.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// Scores a model on rows, one at a time, in constant memory. A fit is
/// 100 (1 − ‖x − x̂‖ / ‖x − mean x‖), averaged over the states that vary.
class Validator {
 public:
  /// The one-step fit costs the most, and can be left out.
  Validator(const Model& model, const Settings& settings, bool one_step);

  /// Takes the record from its first row. The first `unscored` rows of the record only lead up to
  /// the free run, which starts again from measured rows after each break.
  void add(const Series& series, Index unscored);

  /// It is −∞ for a run that diverges, and NaN if nothing could be scored.
  double free_run_fit() const { return fit(free_run_); }
  double one_step_fit() const { return fit(one_step_); }
  /// The `validation` object. Throws if nothing could be scored.
  Json result() const;

  /// Called with each scored row's number, measured state, simulated state and one-step error. It
  /// needs the one-step fit.
  std::function<void(Index, const Vector&, const Vector&, const Vector&)> on_row;

 private:
  // The free run's value for a row, and the one-step prediction if that is wanted.
  using Predicted = std::pair<Vector, Vector>;

  void score(const Vector& x, const Vector& u);
  Predicted step_linear(const Vector& x, const Vector& u);
  Predicted step_lifted(const Vector& x, const Vector& u);
  Vector start() const;
  double fit(const Vector& squared_errors) const;

  const Model& model_;
  StateSpace system_;
  std::optional<double> dt_;
  bool same_row_;
  bool with_one_step_;
  Timeline timeline_;
  Index row_ = 0;
  Index rows_kept_;
  std::deque<Vector> past_x_, past_u_;  // The latest rows of the run.
  std::optional<Vector> z_;
  // For a model with a state of its own: its Kalman gain, and the state that this predicts.
  std::optional<Matrix> gain_;
  Vector predicted_;
  // For a model with `lift`: the latest rows of the run and one more, which are empty after a
  // break.
  std::optional<RunWatch> watch_;
  Rows measured_, simulated_, inputs_;

  Index scored_ = 0;
  Vector mean_, spread_;
  Vector free_run_, one_step_, hold_;
};

/// The rows to fit on, when this share of all is held back.
Index training_rows(Index rows, double held_back);

}  // namespace dmdc
