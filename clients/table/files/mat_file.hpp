#pragma once

#include <vector>

#include "clients/table/files/input.hpp"

namespace dmdc {

struct MatVariable {
  bool is_vector() const { return rows == 1 || columns == 1; }

  std::string name;
  /// With more than two axes, the last gives the columns and all the others the rows.
  std::size_t rows = 0, columns = 0;
  std::vector<double> numbers;  ///< A column at a time. There is at least one.
};

/// The arrays of real numbers in a .mat file of any version, with those in its structs. Throws if
/// the file is damaged.
std::vector<MatVariable> read_mat_file(Input& input);

}  // namespace dmdc
