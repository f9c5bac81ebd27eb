#pragma once

// The one simulator. It serves `predict`, `record`, the checks, `--validate` and `tune`.

#include "core/predictor/predictor.hpp"

namespace dmdc {

/// The snapshots that a filter gets to settle in, before a free run on its own record.
inline constexpr Index filter_lead_in = 100;

/// Runs a predictor along some snapshots. Results have a column for each, which is NaN where the
/// model has too little past to say anything. It refers to its first two arguments.
class Simulator {
 public:
  /// `estimates` are those of `Predictor::estimate`. Without them, only `rows.u` is read, and a
  /// free run needs a state to start from.
  Simulator(const Predictor& predictor, const Trajectory& rows, Matrix estimates = {});

  const Matrix& estimates() const { return estimates_; }
  /// The state of each snapshot, as predicted from the snapshots before it.
  Matrix predicted_states() const;
  Matrix one_step() const { return predictor_->output(predicted_states()); }

  /// Where a free run stands, so that it can go on in later rows.
  struct Progress {
    std::optional<Vector> state{};  ///< Unset until it starts, and after a break.
    bool has_diverged = false;
  };

  /// The snapshots from `first` on, by the inputs alone. The run starts from the estimate before
  /// it, and again after a break or a missing input, but goes on through missing states. Once it
  /// has diverged it is infinite, until it starts again.
  ///
  /// For the first `lead_in` rows after a break, but at most a quarter of those until the next, it
  /// follows the estimates. That gives a filter time to settle.
  Matrix free_run(Index first, Progress& progress, Index lead_in = 0) const;
  Matrix free_run(Index first, Index lead_in = 0) const {
    Progress progress;
    return free_run(first, progress, lead_in);
  }

 private:
  const Predictor* predictor_;
  const Trajectory* rows_;
  Matrix estimates_, acting_;
};

}  // namespace dmdc
