#pragma once

// What a model's errors leave open about the edge of stability.

#include "dmdc/model.hpp"

namespace dmdc {

/// Whether they leave it open which side of the unit circle its outermost mode is on.
bool is_marginal(const Model& model);

/// Whether the model is sound, and has a mode that grows beyond any doubt.
bool is_clearly_unstable(const Model& model);

/// Whether this eigenvalue of the model cannot be told from 1.
bool may_integrate(const Eigenvalue& e, const Model& model);

}  // namespace dmdc
