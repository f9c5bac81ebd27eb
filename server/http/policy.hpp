#pragma once

#include <string>
#include <vector>

namespace dmdc {

struct WebPolicy {
  /// Origins of other web pages that may call the daemon, or "*".
  std::vector<std::string> origins;
  /// Names that a daemon without tokens answers to, beside addresses and "localhost".
  std::vector<std::string> hosts;
};

}  // namespace dmdc
