#pragma once

#include "clients/table/files/input.hpp"
#include "clients/table/syntax/options.hpp"

namespace dmdc {

/// The text of a table, whether `input` is text, gzip, or an array of NumPy or MATLAB. For any
/// other form that it knows, it throws an error that names it. `wanted` are the names that the user
/// gave.
std::unique_ptr<Input> table_text(std::unique_ptr<Input> input, std::string_view file_name,
                                  const TableOptions& options,
                                  const std::vector<std::string>& wanted);

/// Throws if `input` is an array whose snapshots may well be its columns. The user has chosen none
/// after column `last_chosen`, counted from 1.
void check_orientation(const Input& input, std::size_t last_chosen, const TableOptions& options);

}  // namespace dmdc
