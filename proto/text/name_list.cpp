#include "proto/text/name_list.hpp"

#include <algorithm>

namespace dmdc {

std::vector<std::string> rejoined(std::span<const std::string> parts,
                                  const std::function<bool(const std::string&)>& is_known) {
  constexpr std::size_t most_parts = 16;
  // The best way to read the list from one part on.
  struct Reading {
    std::string name;
    std::size_t next = 0, unknown = 0;
  };
  std::vector<Reading> from(parts.size() + 1);
  for (std::size_t i = parts.size(); i-- > 0;) {
    Reading& best = from[i];
    best = {parts[i], i + 1, from[i + 1].unknown + (is_known(parts[i]) ? 0 : 1)};
    // A part may have lost the space after its comma.
    for (const char* comma : {",", ", "}) {
      std::string name = parts[i];
      for (std::size_t j = i + 1; best.unknown > 0 && j < std::min(i + most_parts, parts.size());
           ++j) {
        name.append(comma).append(parts[j]);
        if (from[j + 1].unknown < best.unknown && is_known(name))
          best = {name, j + 1, from[j + 1].unknown};
      }
    }
  }
  std::vector<std::string> names;
  for (std::size_t i = 0; i < parts.size(); i = from[i].next) names.push_back(from[i].name);
  return names;
}

}  // namespace dmdc
