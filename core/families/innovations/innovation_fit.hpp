#pragma once

// What the methods `subspace` and `auto` share, once they have a system.

#include "core/families/family.hpp"
#include "core/families/innovations/innovation_model.hpp"

namespace dmdc {

/// The stream's settings for the paper's method, as it serves to check the data for this family.
Settings plain_settings(Settings settings, bool tracked);

class InnovationFit final : public Fitted {
 public:
  /// `checked` was fitted with `plain_settings`, and takes `settings` here. `given` are the signals
  /// of `record`. For outputs that are not channels, `products` may have rows [1 z e x] with the
  /// products of all the snapshots. Otherwise those are taken from the record.
  InnovationFit(Subject checked, const Settings& settings, InnovationModel found, Trajectory record,
                Signals given, Matrix products = {});

  const InnovationPredictor& own() const {
    return static_cast<const InnovationPredictor&>(*predictor);
  }
  const System& system() const { return own().model().system; }

  /// Of the outputs, a column for each step, as `LinearSystem::states_after_a_step` counts them.
  Matrix step_response(Index input, Index steps, Index every) const;

  StepErrors score() const override;
  std::unique_ptr<Trace> trace() const override;

  Trajectory rows;  ///< Without their wild readings.
  Signals signals;
  Aligned aligned;
  FilterPath path;

 private:
  void extend(InnovationModel& model, Matrix products) const;
  void take_latest();
};

/// `rows` as a free run takes them: with the runs of `signals`, and estimates of missing inputs.
Trajectory for_a_free_run(Trajectory rows, const Signals& signals);

/// Moves inside the unit circle each pole that the signals do not need outside it. The move counts
/// as an error of that pole.
void remove_needless_growth(InnovationModel& model, const Trajectory& rows, const Signals& signals);

}  // namespace dmdc
