#pragma once

// The table of methods. A method is one function, in a file of its own.

#include "core/support/enum_table.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

struct Fit;
struct PairData;
enum class Extent;

using FitFunction = Fit(const PairData& data, const Settings& settings, Extent extent);

FitFunction least_squares;
FitFunction total_least_squares;

struct MethodInfo {
  std::string_view name{};
  FitFunction* fit = nullptr;
  /// Whether the model has a state of its own, which a filter estimates. `fit` then serves only to
  /// check the data, and as the model while there are too few.
  bool has_own_state = false;
};

constexpr MethodInfo describe(Method method) {
  switch (method) {
    case Method::ls:
      return {.name = "ls", .fit = least_squares};
    case Method::tls:
      return {.name = "tls", .fit = total_least_squares};
    case Method::subspace:
      return {.name = "subspace", .fit = least_squares, .has_own_state = true};
    case Method::automatic:
      return {.name = "auto", .fit = least_squares, .has_own_state = true};
  }
  return {};
}

}  // namespace dmdc
