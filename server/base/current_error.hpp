#pragma once

#include "dmdc/error.hpp"

namespace dmdc {

/// The refusal for the exception that is being handled.
Error current_error();

}  // namespace dmdc
