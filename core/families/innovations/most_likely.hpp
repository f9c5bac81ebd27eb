#pragma once

// The most likely system in innovation form: what follows a search for its order.

#include "core/families/innovations/innovation_model.hpp"
#include "core/families/innovations/search/orders.hpp"

namespace dmdc {

/// With fewer snapshots, an order cannot be told from noise.
inline constexpr double least_searched = 30;

/// Judges the spikes of `signals` by what was found, and searches again if they may have misled it.
void search_past_spikes(FoundSystems& found, Signals& signals, const Trajectory& as_read,
                        const Conditioning& conditioning, const Given& given, double& work_left);

/// Gives `model` the system that was found in `signals`, which are those of `rows`.
void adopt(InnovationModel& model, ScoredSystem found, const Trajectory& rows,
           const Signals& signals);

/// Fits the model's system to these signals, with its errors, unless it is too large for that.
/// Returns the system to start from the next time.
System refit(InnovationModel& model, const Signals& signals);

}  // namespace dmdc
