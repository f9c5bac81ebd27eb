#pragma once

// What a model's errors leave open about the edge of stability.

#include "dmdc/model.hpp"

namespace dmdc {

struct Spectrum;

/// The eigenvalues with the errors that the model publishes.
Spectrum spectrum_with_errors(const Model& model);

/// Whether they leave it open which side of the unit circle the plant's outermost mode is on.
bool is_marginal(const Model& model);

/// Whether the model is sound, and has a mode that grows beyond any doubt.
bool is_clearly_unstable(const Model& model);

/// Whether this entry of the model's spectrum cannot be told from 1.
bool may_integrate(const Eigenvalue& e, const Model& model);

}  // namespace dmdc
