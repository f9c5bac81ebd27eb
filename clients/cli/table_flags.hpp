#pragma once

#include <CLI/CLI.hpp>

#include "clients/table/syntax/options.hpp"

namespace dmdc {

/// The flags that choose a table's columns.
void add_column_flags(CLI::App& command, TableOptions& table);
/// The flags that say how it is written.
void add_format_flags(CLI::App& command, TableOptions& table);

}  // namespace dmdc
