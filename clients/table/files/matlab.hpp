#pragma once

#include "clients/table/files/input.hpp"
#include "clients/table/syntax/options.hpp"

namespace dmdc {

/// Version 4 has no signature, so the file's name must tell.
bool is_matlab(std::string_view start, std::string_view file_name);

/// A .mat file as a table. Each vector as long as the `wanted` ones is a column. A matrix X with a
/// side of that length gives the columns X(1), X(2) and so on.
std::unique_ptr<Input> matlab_table(Input& input, const TableOptions& options,
                                    const std::vector<std::string>& wanted);

}  // namespace dmdc
