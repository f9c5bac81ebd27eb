#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

namespace dmdc {

/// A list of names that was cut at every comma, although a name may have commas in it. Parts are
/// joined again where that leaves fewer of them unknown.
std::vector<std::string> rejoined(std::span<const std::string> parts,
                                  const std::function<bool(const std::string&)>& is_known);

}  // namespace dmdc
