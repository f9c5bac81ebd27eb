#pragma once

#include <optional>

#include "core/ingest/block.hpp"
#include "core/ingest/discarded.hpp"
#include "core/ingest/lifter.hpp"
#include "core/ingest/record.hpp"
#include "core/ingest/summary.hpp"
#include "core/resample/grid_report.hpp"

namespace dmdc {

/// What ingest hands to a fit: a copy of all that a stream remembers, with the unfinished block
/// taken in.
struct FitInput {
  Layout layout;
  Factor all;
  Factor earlier;           ///< Without `held_back`.
  Pairs held_back;          ///< The newest pairs, on which the fit to `earlier` is scored.
  std::optional<Matrix> Q;  ///< Unset for the identity.
  Discarded discarded;
  double discarded_share = 0;
  Matrix latest_coordinates, latest_inputs;
  Record record{0, 0, 0};
  std::optional<GridReport> grid;  ///< With `resample`.
  std::optional<Lifter> lifter;    ///< With `lift`.
  Index products_fitted = 0;       ///< Those that a polynomial's tangent has left out.
};

}  // namespace dmdc
