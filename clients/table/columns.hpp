#pragma once

#include <string>
#include <vector>

#include "clients/table/dialect.hpp"
#include "dmdc/error.hpp"

namespace dmdc {

/// The items of a comma-separated list of columns that are not numbers or ranges.
std::vector<std::string> names_in(std::string_view list);

/// The places in a row of a list of names, 1-based numbers and ranges. `flag` is for messages.
std::vector<std::size_t> find_columns(std::string_view flag, std::string_view list,
                                      const Dialect& dialect);

/// The header's name for a place in a row, or nothing.
std::string column_name(const Dialect& dialect, std::size_t place);

}  // namespace dmdc
