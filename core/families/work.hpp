#pragma once

// What a model or a search takes, known before it begins. Work is counted and not timed, so that
// the same record gives the same model. Its unit is about one multiplication.

#include "core/ingest/fit_input.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// The bound on one search's work.
inline constexpr double most_search_work = 3e11;

/// The part of a stream that a model is fitted to or checked on.
struct RecordSize {
  static RecordSize of(const FitInput& input) {
    return {input.record.size(), input.layout.k, input.layout.l};
  }

  Index snapshots = 0;
  Index states = 0;  ///< Or the directions, while those are tracked.
  Index inputs = 0;
};

/// A longer record than this is searched only on its end.
inline constexpr Index most_searched = 262'144;

/// An upper estimate of the bytes that a model or a search needs while it is made, beyond its
/// stream's own `memory_needed`.
double working_memory(const Settings& settings, RecordSize record);

/// Why a search is refused, if the work that it cannot avoid is beyond the bound already.
MaybeFinding search_beyond_bound(const Settings& settings, RecordSize record);

}  // namespace dmdc
