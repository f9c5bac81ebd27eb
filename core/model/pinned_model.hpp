#pragma once

#include "core/ingest/pinning.hpp"

namespace dmdc {

/// The model of a reference's snapshots, all of which count alike. Its method may search.
Model model_of(const Reference& reference, Index states, double dt,
               const std::shared_ptr<const ChannelNames>& names);

/// The end of a stream's record that `continued` needs.
RecordEnd latest_for_forecast(const EstimatorState& state);
/// The same model, which predicts from the stream's latest snapshots and not from its own.
Model continued(Model pinned, const RecordEnd& latest);

/// `settings` without those that do not shape the model of a reference.
Settings for_reference(Settings settings);

}  // namespace dmdc
