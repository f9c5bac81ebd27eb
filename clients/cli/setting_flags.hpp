#pragma once

#include <CLI/CLI.hpp>

#include "proto/text/json.hpp"

namespace dmdc {

/// Gives `command` a flag for each setting. Those that are used become members of `changes`.
void add_setting_flags(CLI::App& command, Json& changes);

}  // namespace dmdc
