#pragma once

// Tables with a row for each value of an enum.
//
// Such a table is written as a function `describe`, with a switch that returns the row of a value.
// So a value without a row does not compile. A row has a `name`, and the values count from 0.

#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace dmdc {

template <class Enum>
inline constexpr std::size_t count_of = [] {
  std::size_t count = 0;
  while (!describe(static_cast<Enum>(count)).name.empty()) ++count;
  return count;
}();

template <class Enum>
inline constexpr auto every = [] {
  std::array<Enum, count_of<Enum>> values{};
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = static_cast<Enum>(i);
  return values;
}();

template <class Enum>
constexpr std::optional<Enum> named(std::string_view name) {
  for (const Enum value : every<Enum>) {
    if (describe(value).name == name) return value;
  }
  return std::nullopt;
}

/// All the names, with `separator` between them.
template <class Enum>
std::string names_of(std::string_view separator) {
  std::string names;
  for (const Enum value : every<Enum>)
    names.append(names.empty() ? "" : separator).append(describe(value).name);
  return names;
}

}  // namespace dmdc
