#pragma once

// The values that a setting may take. Each rule throws an `Error` that names `key`.

#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc::rule {

/// Products of two such counts still fit in an `Index`.
inline constexpr Index largest_count = 1'000'000'000;

struct Any {
  void operator()(std::string_view /*key*/, const auto& /*value*/) const {}
};

struct Whole {
  void operator()(std::string_view key, Index value) const;
  Index least = 1;
  Index most = largest_count;
};

struct Each {
  void operator()(std::string_view key, const std::vector<Index>& values) const {
    for (const Index value : values) rule(key, value);
  }
  Whole rule;
};

struct Positive {
  void operator()(std::string_view key, double value) const;
  double most;
};

/// From 0.
struct Seconds {
  void operator()(std::string_view key, double value) const;
  double most;
};

struct CountOrShare {
  void operator()(std::string_view key, const Rank& rank) const;
};

struct NoneMissing {
  void operator()(std::string_view key, const Matrix& values) const;
};

struct Sizes {
  void operator()(std::string_view key, const Scale& scale) const;
};

}  // namespace dmdc::rule
