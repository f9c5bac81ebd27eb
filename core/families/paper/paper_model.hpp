#pragma once

// The paper's model, whose state is a projection of the latest snapshots.

#include "core/families/family.hpp"

namespace dmdc {

/// The modes of `fit`, with the standard errors of least squares.
Modes modes_of(const Fit& fit, const PairData& data);

/// `fit` in the user's units, as taken from a predictor whose state is the unscaled stack.
Linearisation linearisation_of(const Fit& fit, const PairData& data);

/// The paper's model of a subject, which was fitted on `regressors`.
std::unique_ptr<Fitted> paper_model(Subject subject, Method method, Regressors regressors);

}  // namespace dmdc
