#pragma once

#include <sstream>
#include <string>

#include "dmdc/error.hpp"

namespace dmdc {

/// Joins its arguments as a stream would print them.
template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  (out << ... << parts);
  return std::move(out).str();
}

/// "1 pair", "2 pairs".
template <class Count>
std::string counted(Count count, std::string_view noun) {
  return text(count, ' ', noun, count == 1 ? "" : "s");
}

template <class... Parts>
[[noreturn]] void refuse(ErrorCode code, const Parts&... parts) {
  throw Error(code, text(parts...));
}

}  // namespace dmdc
