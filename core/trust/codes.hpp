#pragma once

// The table of warnings.

#include <map>

#include "core/support/enum_table.hpp"

namespace dmdc {

/// In the order in which a model lists them.
enum class WarningCode {
  search_unfinished,
  few_pairs,
  rank_reduced,
  input_not_excited,
  not_identifiable,
  offset_suspected,
  rank_limit,
  input_cut,
  stalled,
  uneven_steps,
  wrapped,
  undersampled,
  nonlinear,
  outliers,
  residuals_correlated,
  poor_prediction,
  modes_unresolved,
  uncertain,
  outside_data,
  diverged,
};

struct WarningInfo {
  std::string_view name{};
};

constexpr WarningInfo describe(WarningCode code) {
  switch (code) {
    case WarningCode::search_unfinished:
      return {"search_unfinished"};
    case WarningCode::few_pairs:
      return {"few_pairs"};
    case WarningCode::rank_reduced:
      return {"rank_reduced"};
    case WarningCode::input_not_excited:
      return {"input_not_excited"};
    case WarningCode::not_identifiable:
      return {"not_identifiable"};
    case WarningCode::offset_suspected:
      return {"offset_suspected"};
    case WarningCode::rank_limit:
      return {"rank_limit"};
    case WarningCode::input_cut:
      return {"input_cut"};
    case WarningCode::stalled:
      return {"stalled"};
    case WarningCode::uneven_steps:
      return {"uneven_steps"};
    case WarningCode::wrapped:
      return {"wrapped"};
    case WarningCode::undersampled:
      return {"undersampled"};
    case WarningCode::nonlinear:
      return {"nonlinear"};
    case WarningCode::outliers:
      return {"outliers"};
    case WarningCode::residuals_correlated:
      return {"residuals_correlated"};
    case WarningCode::poor_prediction:
      return {"poor_prediction"};
    case WarningCode::modes_unresolved:
      return {"modes_unresolved"};
    case WarningCode::uncertain:
      return {"uncertain"};
    case WarningCode::outside_data:
      return {"outside_data"};
    case WarningCode::diverged:
      return {"diverged"};
  }
  return {};
}

}  // namespace dmdc
