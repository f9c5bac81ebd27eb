#pragma once

#include <string>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// A table for other programs, which is built a column at a time.
class Csv {
 public:
  /// A value that is not finite leaves its cell empty.
  void add(std::string_view name, Vector values);
  void add_counts(std::string_view name, Vector counts);
  std::string text() const;

 private:
  std::string header_;
  std::vector<Vector> columns_;
  std::vector<bool> are_counts_;
};

}  // namespace dmdc
