#pragma once

// The systems that a record allows beside the likeliest. The criterion that chooses the order would
// rather miss a weak mode than keep a false one, and a weak mode that is slow can be most of a
// gain.

#include "core/families/innovations/innovation_model.hpp"
#include "core/families/innovations/search/orders.hpp"

namespace dmdc {

struct SystemRival {
  InnovationModel model;
  double gap = 0;  ///< As in a `Rival`.
};

/// Each has its errors, and the conditioning of `best`. `others` are those of its search.
std::vector<SystemRival> rivals_of(const InnovationModel& best,
                                   const std::vector<ScoredSystem>& others, const Signals& signals);

}  // namespace dmdc
