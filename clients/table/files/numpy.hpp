#pragma once

#include "clients/table/files/input.hpp"
#include "clients/table/syntax/options.hpp"

namespace dmdc {

inline bool is_numpy(std::string_view start) { return start.starts_with("\x93NUMPY"); }

/// A .npy file as a table. Its first axis is time, or its last if the snapshots are in columns. The
/// fields of a structured array are named columns.
std::unique_ptr<Input> numpy_table(std::unique_ptr<Input> input,
                                   std::optional<SnapshotAxis> snapshots);

}  // namespace dmdc
