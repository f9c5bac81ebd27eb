#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace dmdc {

/// Lines that name each value, such as "level:1.5,pump:4", "level=1.5 pump=4" or a flat JSON
/// object.
class Labels {
 public:
  /// Unless the lines are an ordinary table. `wanted` are the names that the user gave.
  static std::optional<Labels> find(std::span<const std::string> lines,
                                    const std::vector<std::string>& wanted);

  /// Those of the values without a label, such as a time, and then the labels.
  const std::vector<std::string>& names() const { return names_; }
  /// Whether there are several labels, but no line has two.
  bool take_turns() const { return take_turns_; }
  /// Puts a line's values in that order, with tabs between them. Other lines stay as they are.
  void rewrite(std::string& line) const;

 private:
  std::vector<std::string> names_;
  std::size_t unlabelled_ = 0;
  bool take_turns_ = false;
  std::map<std::string, std::size_t, std::less<>> places_;
};

}  // namespace dmdc
