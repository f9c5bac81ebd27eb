#pragma once

#include "clients/table/files/input.hpp"
#include "clients/table/syntax/options.hpp"

namespace dmdc {

/// Version 4 has no signature, so the file's name must tell.
bool is_matlab(std::string_view start, std::string_view file_name);

/// A .mat file as a table. Each vector as long as the `wanted` ones is a column. A matrix X with a
/// side of that length gives the columns X(1), X(2) and so on, and a struct's field is named s.a.
std::unique_ptr<Input> matlab_table(Input& input, std::optional<SnapshotAxis> snapshots,
                                    const std::vector<std::string>& wanted);

}  // namespace dmdc
