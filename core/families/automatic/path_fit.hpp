#pragma once

// The paths of all the outputs together.

#include "core/families/innovations/search/conditioning.hpp"
#include "core/families/paths/misfit.hpp"
#include "core/families/paths/path_rival.hpp"

namespace dmdc {

struct PathFit {
  struct Output {
    box_jenkins::Series series;
    box_jenkins::Estimate estimate{};
    /// The same with each dead time in whole rows, where the data allow that. The model is this
    /// one.
    box_jenkins::Estimate plainest{};
    Matrix covariance_root{};  ///< Of `plainest`.
    Vector errors{};           ///< With unit variance, and 0 in the rows that do not count.
    Vector residual{};         ///< The state, less its response to the inputs.
    std::vector<box_jenkins::PathRival> paths{};
    box_jenkins::Misfits misfits{};
  };

  std::vector<box_jenkins::Structure> structures() const;
  /// Its own paths, in the units of the record.
  std::vector<box_jenkins::PathRival> own_paths(const Conditioning& conditioning) const;
  bool is_flawed() const;
  double readings() const;
  /// −2 log likelihood, as `cost_of` counts it, and the price of the parameters.
  double cost() const;
  double price() const;

  std::vector<Output> outputs;
};

struct PathSearch {
  PathFit best;
  /// In the units of the record. Their gaps are from `best`, whose own paths are not among them.
  std::vector<box_jenkins::PathRival> rivals{};
};

/// There is none where paths cannot be the model, or would take too long. An input whose entry of
/// `first_effects` is 0 may act within its own row. Its work is taken from `work_left`.
std::optional<PathSearch> search_paths(const Signals& signals, const Conditioning& conditioning,
                                       const Lags& first_effects, double& work_left);

/// The structures of an earlier search, on these signals.
std::optional<PathFit> refit_paths(const std::vector<box_jenkins::Structure>& structures,
                                   const Signals& signals, const Lags& first_effects);

/// Sets `plainest` and its covariance in each output. Returns false if there is none.
bool simplify(PathFit& fit);

}  // namespace dmdc
