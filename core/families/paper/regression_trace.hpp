#pragma once

#include "core/families/family.hpp"

namespace dmdc {

/// The trace of a model that is a regression on the latest snapshots, as its subject's fit is.
std::unique_ptr<Trace> regression_trace(const Fitted& fitted);

}  // namespace dmdc
