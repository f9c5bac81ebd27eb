#pragma once

// The table of families. Each has its code in one folder, and a row here for each of its methods.

#include <memory>

#include "core/settings/lift_rules.hpp"
#include "core/support/enum_table.hpp"

namespace dmdc {

class ByteReader;
class Fitted;
class Predictor;
struct FitRequest;
struct Search;

using FitFunction = std::unique_ptr<Fitted>(const FitRequest& request);
using LoadFunction = std::shared_ptr<const Predictor>(ByteReader& reader);
using SearchFunction = std::shared_ptr<const Search>(const FitRequest& request);
using LoadSearchFunction = std::shared_ptr<Search>(ByteReader& reader);

FitFunction fit_least_squares, fit_total_least_squares, fit_polynomial, fit_subspace, fit_automatic;
LoadFunction load_paper, load_polynomial, load_innovations;
SearchFunction search_automatic;
LoadSearchFunction load_automatic;

struct Family {
  std::string_view name{};
  FitFunction* fit = nullptr;
  LoadFunction* load = nullptr;
  /// Set if it searches the record for its order and dead times, and fits the record alone.
  SearchFunction* search = nullptr;
  /// Whether its state is one that a filter estimates, and not the snapshots cut to `p` and `r`.
  bool has_own_state = false;
  LoadSearchFunction* load_search = nullptr;  ///< Set with `search`.
};

// clang-format off
constexpr Family describe(Method method) {
  switch (method) {
    case Method::ls:        return {"ls", fit_least_squares, load_paper};
    case Method::tls:       return {"tls", fit_total_least_squares, load_paper};
    case Method::subspace:  return {"subspace", fit_subspace, load_innovations, nullptr, true};
    case Method::automatic: return {"auto", fit_automatic, load_innovations, search_automatic, true, load_automatic};
  }
  return {};
}
// clang-format on

/// It is chosen by the setting `lift`, and not by `method`.
inline constexpr Family polynomial_family{"lift", fit_polynomial, load_polynomial};

inline Family family_of(const Settings& settings) {
  return is_lifted(settings) ? polynomial_family : describe(settings.method);
}

/// Reads what `Predictor::save` wrote. Throws `storage` if that does not make sense.
std::shared_ptr<const Predictor> load_predictor(ByteReader& reader);

}  // namespace dmdc
