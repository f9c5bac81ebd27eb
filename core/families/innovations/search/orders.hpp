#pragma once

// The search for a plant's order and dead times, by the Bayesian information criterion.

#include <optional>

#include "core/families/innovations/likelihood/refinement.hpp"

namespace dmdc {

/// The likelihood is raised up to this order. Above it, a system stays as it was realised.
inline constexpr Index highest_refined_order = 12;
/// No higher order is tried, unless it is asked for.
inline constexpr Index highest_order = 40;

struct ScoredSystem {
  System system;
  Lags lags;
  double score = std::numeric_limits<double>::infinity();  ///< The cost, and a price for its size.
  /// For a system that is too large to refine: see `Realisation::covariance_root`.
  Matrix covariance_root{};
};

struct FoundSystems {
  ScoredSystem best;
  std::vector<ScoredSystem> others{};  ///< The best of each other order that was refined.
};

/// A model of another family.
struct Competitor {
  double cost_a_reading = 0, price = 0;
  bool is_flawed = false;
};

/// What the user has settled, and what is known already.
struct Given {
  std::optional<Index> order;
  std::optional<Lags> lags;
  Index delays = 1;                     ///< A memory that is tried too.
  std::optional<Index> order_so_far{};  ///< It stays, unless another is clearly better.
  Lags first_effects{};                 ///< To start from, unless `lags` are given.
  /// A search that stays behind it gives up early, the sooner if it has no flaw.
  std::optional<Competitor> competitor{};
};

/// Whether a system of this order is small enough to refine.
bool can_refine(Index order, const Signals& signals);

/// The part of a score that is not the cost.
double price_of(Index order, const Lags& lags, const Signals& signals);

/// The best system that can be found. There is none if the signals are too few, or never move.
/// Its work is taken from `work_left`. Once that is spent, it ends with the best so far.
std::optional<FoundSystems> search_orders(const Signals& signals, const Given& given,
                                          double& work_left);

}  // namespace dmdc
