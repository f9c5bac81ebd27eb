#pragma once

#include "core/ingest/state.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// A copy of all that a model is made from, so that ingest can go on meanwhile. Taking it costs
/// about as much as one block of snapshots.
struct ModelSource {
  /// Throws `not_ready` before the first pair.
  explicit ModelSource(const EstimatorState& state,
                       std::shared_ptr<const ChannelNames> channels = nullptr);

  Index states;
  Settings settings;
  std::shared_ptr<const ChannelNames> names;
  Counts counts;
  double dt;
  FitInput input;
};

enum class Checks { afresh, may_stand };

/// The model of `source`, as the successor of `previous` if that is not null. With
/// `Checks::may_stand`, the checks of `previous` serve again if the fit has hardly moved.
Model make_model(ModelSource source, const Model* previous, Checks checks = Checks::afresh);

/// Whether `model` has the checks of an earlier one.
bool has_earlier_checks(const Model& model);

}  // namespace dmdc
