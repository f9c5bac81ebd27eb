#pragma once

// The method `auto`. A search finds the order and the dead times, and takes seconds. Between
// searches, its system is refreshed on the record as that is then.

#include <memory>

#include "core/search/identified.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// What a search has found, and when.
struct Search {
  /// Whether a refresh of `plant` is the model for these settings.
  bool suits(const Settings& now) const;
  bool is_due(const Settings& now, const Counts& later) const;

  /// Unset if the record was too short, or never moved.
  std::optional<Identified> plant{};
  bool drops_wild_inputs = false;
  /// The basis of the coordinates that `plant` takes, unless it is the identity.
  std::shared_ptr<const Matrix> Q{};

  Settings settings;
  Counts counts;
  Index snapshots = 0;         ///< In the record.
  bool misses_motion = false;  ///< Whether a channel that was at rest has moved since.
};

/// The stream's settings for the paper's method, as it serves to check the data for any other.
Settings plain_settings(Settings settings, bool tracked);

/// `before` is the last search, or null.
Search search_record(const FitInput& input, const Settings& settings, const Counts& counts,
                     const Search* before);

/// Whether a controller seems to have set some input of the record.
bool is_in_a_loop(const FitInput& input, const Settings& settings);

/// Brings the plant of `search`, which must have one, up to date.
Identification refresh(Search& search, const FitInput& input);

}  // namespace dmdc
