#pragma once

#include <string>
#include <vector>

#include "clients/table/syntax/dialect.hpp"
#include "dmdc/error.hpp"

namespace dmdc {

/// The items of a comma-separated list.
std::vector<std::string> items_in(std::string_view list);
/// Those that are not numbers or ranges.
std::vector<std::string> names_in(std::string_view list);

/// The places in a row of a list of names, 1-based numbers and ranges. `flag` is for messages.
std::vector<std::size_t> find_columns(std::string_view flag, std::string_view list,
                                      const Dialect& dialect);

/// The header's name for a place in a row, or nothing.
std::string column_name(const Dialect& dialect, std::size_t place);
/// That name in quotes, or else the column's number.
std::string column_label(const Dialect& dialect, std::size_t place);
/// The first few of some names, each in quotes.
std::string some_names(const std::vector<std::string>& names, std::size_t shown = 30);

}  // namespace dmdc
