#pragma once

#include "clients/table/rows/cell_rows.hpp"

namespace dmdc {

/// The columns that say whether a reading can be trusted, such as a historian's Quality. Only Good
/// and Bad are understood, since each maker has codes of its own. The user has to name those.
class Quality {
 public:
  Quality() = default;
  /// `places` are those of the channels' values, and `taken` of the other chosen columns. It takes
  /// over the `conditions` on its own columns: a reading that does not meet one has failed.
  Quality(const Dialect& dialect, const std::vector<std::size_t>& places,
          const std::vector<std::size_t>& taken, std::vector<Condition>& conditions);

  bool is_at(std::size_t place) const;
  /// Whether the current row's value at `place` has failed. Throws if codes vary unexplained.
  bool has_failed(const CellRows& rows, std::size_t place);
  void add_notes(std::vector<std::string>& notes) const;

 private:
  struct Column {
    bool says_failed(const CellRows& rows);

    std::size_t place = 0;
    std::string label;
    std::size_t first = 0, end = 0;  // The places that it speaks of.
    bool is_certain = false;         // Otherwise its heading may also mean something else.
    std::vector<Condition> conditions{};
    std::string code{};
    bool varies = false, has_blanks = false;
  };

  std::vector<Column> columns_;
  std::size_t failures_ = 0;
};

}  // namespace dmdc
