#pragma once

#include "clients/table/table.hpp"

namespace dmdc::test {

struct WholeTable : Series {
  std::vector<Index> run_starts{};  ///< The rows before which the table says that a run begins.
  std::string notes{};
  bool needs_grid = false;
};

/// Reads a table a few bytes and a few rows at a time, as from a pipe.
WholeTable read_all(const std::string& bytes, const TableOptions& options);

}  // namespace dmdc::test
