#pragma once

// How far sensor noise has moved each eigenvalue, to first order.

#include "core/trust/replay.hpp"

namespace dmdc {

/// Whether no eigenvalue's bias is worth a warning.
bool is_slight(const Vector& bias, const Eigen::VectorXcd& eigenvalues, const Vector& std_errors);

/// For errors that are white. It is zero for least squares, and for any other method it is the
/// distance to that.
Vector bias_under_process_noise(const Subject& subject);

/// For errors that are sensor noise, which the fit meets again in each of its delayed states.
Vector bias_under_sensor_noise(const Replay& replay, const Sample& pairs);

}  // namespace dmdc
