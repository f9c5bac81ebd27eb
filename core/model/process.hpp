#pragma once

#include "dmdc/model.hpp"

namespace dmdc {

/// The lag, or the integrator, with a dead time that is nearest to a step response in least
/// squares. Its times are in the response's rows.
Process nearest_process(const Vector& response, bool integrates);

}  // namespace dmdc
