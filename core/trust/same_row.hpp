#pragma once

// An input that seems to act within its own snapshot may really be a controller's answer to it.

#include "core/likelihood/signals.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Of a series with a mean of zero.
bool is_white(const Vector& series);

/// For a white input that was given the lag 0. A loop's input comes out white if the controller
/// cancels the plant's memory, and the controller's inverse then fits as well as the plant does.
MaybeFinding find_static_law(const Signals& signals, const Vector& input, const std::string& name);

}  // namespace dmdc
