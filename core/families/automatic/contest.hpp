#pragma once

// The two families side by side, on the rows that both have.

#include "core/families/automatic/path_fit.hpp"
#include "core/families/innovations/innovation_model.hpp"
#include "core/families/innovations/search/orders.hpp"

namespace dmdc {

struct Contest {
  bool paths_win = false;
  double gap = 0;  ///< Of the other family, as in a `Rival`.
};

/// `signals` are those that `model` was fitted to.
Contest hold_contest(const PathFit& paths, const InnovationModel& model, const Signals& signals);

/// The same paths, on only those readings that a system in innovation form is fitted to.
std::optional<PathFit> on_the_same_readings(const PathFit& paths, const Signals& signals,
                                            const Lags& first_effects);

}  // namespace dmdc
