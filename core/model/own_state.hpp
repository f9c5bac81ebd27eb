#pragma once

// The model of a system that has a state of its own.

#include "core/model/model_detail.hpp"
#include "core/search/identified.hpp"

namespace dmdc {

/// Sets Ã and B̃ of `model`, and all in `detail` that follows from the system. `detail` has the
/// scales, and the stream's latest snapshots, already. Returns the modes' amplitudes.
Vector adopt_system(const Identification& found, const Eigensystem& eigen, const Track& track,
                    Model& model, ModelDetail& detail);

/// The z of the last of these snapshots, whose columns are coordinates. `u` is as in a `History`.
Vector filtered_state(const ModelDetail& detail, const Matrix& coordinates, const Rows& u);

/// The z that the filter predicts for each snapshot, as a column, or NaN early in a run. The
/// snapshots are the columns of `coordinates`, which are as the record has them.
Matrix filter_predictions(const ModelDetail& detail, const Matrix& coordinates, Recorded recorded);

}  // namespace dmdc
