#pragma once

// Figures as messages give them.

#include <string>
#include <string_view>

namespace dmdc {

/// Such as "12 %".
std::string per_cent(double share);
/// Three significant digits, or more if `value` needs them to differ from `other`.
std::string rounded(double value, double other = 0);

struct TimeUnit {
  std::string_view symbol;
  double seconds = 1;
};

/// The unit in which this duration is easiest to read.
TimeUnit time_unit_for(double seconds);
/// Such as "45 s" or "3.2 h".
std::string duration_text(double seconds);

}  // namespace dmdc
