#pragma once

// How far sensor noise has moved each eigenvalue, to first order.

#include "core/trust/replay.hpp"

namespace dmdc {

/// For errors that are white. It is zero for least squares, and for any other method it is the
/// distance to that.
Vector bias_under_process_noise(const Subject& subject);

/// For errors that are sensor noise, which the fit meets again in each of its delayed states.
Vector bias_under_sensor_noise(const Replay& replay, const Sample& pairs);

}  // namespace dmdc
